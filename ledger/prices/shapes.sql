-- Where each maker's usage object has its counts. They name them differently, and they differ on which count
-- includes which.

-- One call to a model. `input` and `input_beside` add up to all that went in, of which `read` and `written` are
-- parts; the output likewise. `written_1h` is part of `written`.
CREATE TYPE token_counts AS (input numeric, input_beside numeric, read numeric, written numeric, written_1h numeric,
                             output numeric, output_beside numeric, total numeric, searches numeric,
                             seconds numeric, cost numeric);

-- NULL for a count that is absent, and NaN for what is no count. NaN then spoils every sum.
CREATE OR REPLACE FUNCTION token_count(p jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE jsonb_typeof(p)
               WHEN 'number' THEN CASE WHEN p >= '0' THEN p::numeric ELSE 'NaN' END
               WHEN 'null' THEN NULL
               ELSE CASE WHEN p IS NOT NULL THEN 'NaN'::numeric END END
$$;

-- NULL only if both are.
CREATE OR REPLACE FUNCTION counts_added(a numeric, b numeric) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(a + b, a, b)
$$;

-- What the provider says that the call cost, in dollars.
CREATE OR REPLACE FUNCTION cost_read(u jsonb) RETURNS numeric LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF jsonb_typeof(u -> 'cost') = 'object' THEN  -- Perplexity
        RETURN token_count(u #> '{cost,total_cost}');
    ELSIF NOT u ? 'cost' THEN  -- xAI
        RETURN trim_scale(token_count(u -> 'cost_in_usd_ticks') * 1e-10);
    ELSIF coalesce(u -> 'is_byok', u -> 'isByok') = 'true' THEN  -- OpenRouter's cost is then only its fee
        RETURN token_count(u -> 'cost') + coalesce(token_count(u #> '{cost_details,upstream_inference_cost}'),
                                                   token_count(u #> '{costDetails,upstreamInferenceCost}'), 0);
    END IF;
    RETURN token_count(u -> 'cost');
END $$;

-- The counts of one call, whatever its maker. All are NULL for a shape that is not known.
CREATE OR REPLACE FUNCTION usage_read(u jsonb) RETURNS token_counts LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    d jsonb;  -- the input's details
    c token_counts;
BEGIN
    IF u ?| '{prompt_tokens,completion_tokens}' THEN  -- OpenAI's chat, and all that copy it
        d := u -> 'prompt_tokens_details';
        c.input := token_count(u -> 'prompt_tokens');
        c.output := token_count(u -> 'completion_tokens');
        c.total := token_count(u -> 'total_tokens');
        IF d IS NOT NULL THEN
            c.read := token_count(d -> 'cached_tokens');
            c.written := token_count(d -> 'cache_write_tokens');
        END IF;
        IF u ?| '{cache_read_input_tokens,cache_creation_input_tokens}'
           OR d ?| '{cache_creation_tokens,web_search_requests}' THEN  -- LiteLLM
            c.read := greatest(c.read, token_count(u -> 'cache_read_input_tokens'));
            c.written := greatest(c.written, token_count(d -> 'cache_creation_tokens'),
                                  token_count(u -> 'cache_creation_input_tokens'));
            c.written_1h := token_count(d #> '{cache_creation_token_details,ephemeral_1h_input_tokens}');
            c.searches := token_count(d -> 'web_search_requests');
            IF counts_added(c.read, c.written) > c.input THEN  -- other proxies leave the cache out of the prompt
                c.input_beside := counts_added(c.read, c.written);
            END IF;
        ELSIF u ?| '{citation_tokens,num_search_queries}' THEN  -- Perplexity
            c.input_beside := token_count(u -> 'citation_tokens');
            c.output_beside := token_count(u -> 'reasoning_tokens');
            c.searches := token_count(u -> 'num_search_queries');
        END IF;
    ELSIF u ?| '{cache_read_input_tokens,cache_creation_input_tokens,cache_creation}' THEN  -- Anthropic
        c.read := token_count(u -> 'cache_read_input_tokens');
        c.written_1h := token_count(u #> '{cache_creation,ephemeral_1h_input_tokens}');
        c.written := greatest(
            token_count(u -> 'cache_creation_input_tokens'),
            coalesce(token_count(u #> '{cache_creation,ephemeral_5m_input_tokens}'), 0) + c.written_1h);
        c.input := token_count(u -> 'input_tokens');
        c.input_beside := counts_added(c.read, c.written);
        c.output := token_count(u -> 'output_tokens');
    ELSIF u ?| '{input_tokens,output_tokens}' THEN  -- OpenAI's responses and images; with no cache, Anthropic too
        c.input := token_count(u -> 'input_tokens');
        c.output := token_count(u -> 'output_tokens');
        c.total := token_count(u -> 'total_tokens');
        IF u ? 'input_tokens_details' THEN
            c.read := token_count(u #> '{input_tokens_details,cached_tokens}');
            c.written := token_count(u #> '{input_tokens_details,cache_write_tokens}');
        ELSIF u ? 'input_token_details' THEN  -- OpenAI's realtime and transcriptions, and LangChain
            d := u -> 'input_token_details';
            c.read := token_count(coalesce(d -> 'cached_tokens', d -> 'cache_read'));
            c.written_1h := token_count(d -> 'ephemeral_1h_input_tokens');
            c.written := greatest(token_count(d -> 'cache_creation'),
                                  counts_added(token_count(d -> 'ephemeral_5m_input_tokens'), c.written_1h));
        END IF;
    ELSIF u ?| '{cacheReadInputTokens,cacheWriteInputTokens}' THEN  -- Bedrock, which looks like the next
        c.input := token_count(u -> 'inputTokens');
        c.read := token_count(u -> 'cacheReadInputTokens');
        c.written := token_count(u -> 'cacheWriteInputTokens');
        c.written_1h := token_count(jsonb_path_query_first(u, '$.cacheDetails[*] ? (@.ttl == "1h").inputTokens'));
        c.input_beside := counts_added(c.read, c.written);
        c.output := token_count(u -> 'outputTokens');
    ELSIF u ? 'inputTokensDetails' THEN  -- responses, through OpenRouter's TypeScript client
        c.input := token_count(u -> 'inputTokens');
        c.read := token_count(u #> '{inputTokensDetails,cachedTokens}');
        c.written := token_count(u #> '{inputTokensDetails,cacheWriteTokens}');
        c.output := token_count(u -> 'outputTokens');
        c.total := token_count(u -> 'totalTokens');
    ELSIF u ?| '{inputTokens,outputTokens}' THEN  -- the Vercel AI SDK
        IF jsonb_typeof(u -> 'raw') = 'object' THEN
            c := usage_read((u -> 'raw') #- '{raw}');  -- for what the SDK has no name
            c.input_beside := NULL;
            c.output_beside := NULL;
        END IF;
        c.input := token_count(u -> 'inputTokens');
        c.read := token_count(coalesce(u #> '{inputTokenDetails,cacheReadTokens}', u -> 'cachedInputTokens'));
        c.written := token_count(u #> '{inputTokenDetails,cacheWriteTokens}');
        c.output := token_count(u -> 'outputTokens');
        c.total := token_count(u -> 'totalTokens');
    ELSIF u ?| '{promptTokens,completionTokens}' THEN  -- chat, through OpenRouter's TypeScript client
        c.input := token_count(u -> 'promptTokens');
        c.read := token_count(u #> '{promptTokensDetails,cachedTokens}');
        c.written := token_count(u #> '{promptTokensDetails,cacheWriteTokens}');
        c.output := token_count(u -> 'completionTokens');
        c.total := token_count(u -> 'totalTokens');
    ELSIF u ?| '{promptTokenCount,candidatesTokenCount}' THEN  -- Gemini
        c.input := token_count(u -> 'promptTokenCount');
        c.input_beside := token_count(u -> 'toolUsePromptTokenCount');
        c.read := token_count(u -> 'cachedContentTokenCount');
        c.output := token_count(u -> 'candidatesTokenCount');
        c.output_beside := token_count(u -> 'thoughtsTokenCount');
        c.total := token_count(u -> 'totalTokenCount');
    ELSIF u ?| '{prompt_token_count,candidates_token_count}' THEN  -- Gemini's Python client
        c.input := token_count(u -> 'prompt_token_count');
        c.input_beside := token_count(u -> 'tool_use_prompt_token_count');
        c.read := token_count(u -> 'cached_content_token_count');
        c.output := token_count(u -> 'candidates_token_count');
        c.output_beside := token_count(u -> 'thoughts_token_count');
        c.total := token_count(u -> 'total_token_count');
    ELSIF u ?| '{total_input_tokens,total_output_tokens}' THEN  -- Gemini's Interactions API
        c.input := token_count(u -> 'total_input_tokens');
        c.input_beside := token_count(u -> 'total_tool_use_tokens');
        c.read := token_count(u -> 'total_cached_tokens');
        c.output := token_count(u -> 'total_output_tokens');
        c.output_beside := token_count(u -> 'total_thought_tokens');
        c.total := token_count(u -> 'total_tokens');
    ELSIF u ?| '{billed_units,billedUnits}' THEN  -- Cohere, whose `tokens` has some that it does not bill
        c.input := token_count(coalesce(u #> '{billed_units,input_tokens}', u #> '{billedUnits,inputTokens}'));
        c.output := token_count(coalesce(u #> '{billed_units,output_tokens}', u #> '{billedUnits,outputTokens}'));
    ELSE  -- a transcription that is billed by its length
        c.seconds := token_count(u -> 'seconds');
    END IF;

    IF u ? 'server_side_tool_usage_details' THEN  -- xAI
        c.searches := counts_added(token_count(u #> '{server_side_tool_usage_details,web_search_calls}'),
                                   token_count(u #> '{server_side_tool_usage_details,x_search_calls}'));
    ELSIF u ?| '{server_tool_use,server_tool_use_details,serverToolUseDetails}' THEN
        c.searches := coalesce(token_count(coalesce(u #> '{server_tool_use,web_search_requests}',
                                                    u #> '{server_tool_use_details,web_search_requests}',
                                                    u #> '{serverToolUseDetails,webSearchRequests}')), c.searches);
    END IF;
    IF u ?| '{cost,cost_in_usd_ticks}' THEN
        c.cost := cost_read(u);
    END IF;
    RETURN c;
END $$;

-- The tokens of one medium in some details. Gemini's are a list, and the others' an object.
CREATE OR REPLACE FUNCTION medium_count(p_details jsonb, p_medium text) RETURNS numeric
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF jsonb_typeof(p_details) = 'array' THEN
        p_details := jsonb_path_query_first(p_details, '$[*] ? (@.modality == $names[*])',
                                            jsonb_build_object('names', ARRAY[p_medium, upper(p_medium)]));
        RETURN token_count(coalesce(p_details -> 'tokenCount', p_details -> 'token_count', p_details -> 'tokens'));
    END IF;
    RETURN token_count(coalesce(p_details -> (p_medium || '_tokens'), p_details -> (p_medium || 'Tokens'),
                                p_details -> p_medium));
END $$;

-- How much of the uncached input, or of the output, counts as a param such as audio_input_tokens.
CREATE OR REPLACE FUNCTION medium_read(u jsonb, p_param text) RETURNS numeric LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_medium text := split_part(p_param, '_', 1);
BEGIN
    u := coalesce(as_object(u -> 'raw'), '{}') || u;
    IF p_param = ANY (input_params()) THEN
        RETURN medium_count(coalesce(u -> 'prompt_tokens_details', u -> 'promptTokensDetails',
                                     u -> 'input_tokens_details', u -> 'input_token_details',
                                     u -> 'input_tokens_by_modality'), v_medium)
               - coalesce(medium_count(coalesce(u -> 'cacheTokensDetails', u -> 'cache_tokens_details',
                                                u #> '{input_token_details,cached_tokens_details}',
                                                u -> 'cached_tokens_by_modality'), v_medium), 0);
    ELSIF u -> 'input_tokens_details' ? 'image_tokens' AND as_object(u -> 'output_tokens_details') IS NULL THEN
        RETURN CASE v_medium WHEN 'image' THEN token_count(u -> 'output_tokens') END;  -- OpenAI's images
    END IF;
    RETURN medium_count(coalesce(u -> 'completion_tokens_details', u -> 'completionTokensDetails',
                                 u -> 'output_tokens_details', u -> 'output_token_details',
                                 u -> 'candidatesTokensDetails', u -> 'candidates_tokens_details',
                                 u -> 'output_tokens_by_modality'), v_medium);
END $$;

-- What a usage says of the model and of how it was served, as params. Anthropic has some in every usage that matter
-- to few, so those are read only if the price does.
CREATE OR REPLACE FUNCTION service_read(u jsonb, p_pricing jsonb) RETURNS jsonb LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_tier text := coalesce(u ->> 'service_tier', u ->> 'serviceTier');
    v_name text;
    v      jsonb := '{}';
BEGIN
    IF v_tier IS NULL THEN  -- Vertex
        v_tier := lower(substring(coalesce(u ->> 'trafficType', u ->> 'traffic_type') FROM '^ON_DEMAND_(.+)'));
    END IF;
    IF u ? 'model' OR p_pricing -> 'names' ?| '{speed,inference_geo}' THEN
        FOREACH v_name IN ARRAY '{model,speed,inference_geo}'::text[] LOOP
            IF u ->> v_name <> '' AND (v_name = 'model' OR price_reads(p_pricing, v_name)) THEN
                v := v || jsonb_build_object(v_name, left(u ->> v_name, 255));
            END IF;
        END LOOP;
    END IF;
    RETURN CASE WHEN v_tier IS NULL THEN v ELSE v || jsonb_build_object('service_tier', left(v_tier, 255)) END;
END $$;
