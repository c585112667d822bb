-- A language model's usage object, split into counts that do not overlap. Each maker names its counts
-- differently, and they differ on which count includes which.

-- One call to a language model. `input` and `input_beside` add up to all that went in, of which `read`,
-- `written` and `audio_input` are parts; the output likewise. `written_1h` is part of `written`.
CREATE TYPE token_counts AS (input numeric, input_beside numeric, read numeric, written numeric,
                             written_1h numeric, audio_input numeric, output numeric, output_beside numeric,
                             audio_output numeric, total numeric, searches numeric, cost numeric);

-- In the order of a bill.
CREATE OR REPLACE FUNCTION usage_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{input_tokens,cache_read_tokens,cache_write_tokens,cache_write_1h_tokens,audio_input_tokens,
             output_tokens,audio_output_tokens,web_searches,context_tokens,provider_cost}'::text[]
$$;

-- Those that make up the context.
CREATE OR REPLACE FUNCTION input_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT (usage_params())[1:5]
$$;

-- NULL for a count that is absent, and NaN for what is no count. NaN then spoils every sum.
CREATE OR REPLACE FUNCTION token_count(p jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE jsonb_typeof(p)
               WHEN 'number' THEN CASE WHEN p >= '0' THEN p::numeric ELSE 'NaN' END
               WHEN 'null' THEN NULL
               ELSE CASE WHEN p IS NOT NULL THEN 'NaN'::numeric END END
$$;

CREATE OR REPLACE FUNCTION audio_count(p_modalities jsonb) RETURNS numeric LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_audio jsonb := jsonb_path_query_first(p_modalities, '$[*] ? (@.modality == "AUDIO" || @.modality == "audio")');
BEGIN
    RETURN token_count(coalesce(v_audio -> 'tokenCount', v_audio -> 'token_count', v_audio -> 'tokens'));
END $$;

-- With the seller's own key, OpenRouter's cost is only its fee. Otherwise the upstream cost repeats it.
CREATE OR REPLACE FUNCTION routed_cost(p_cost jsonb, p_has_own_key jsonb, p_upstream jsonb) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT token_count(p_cost) + CASE WHEN p_has_own_key = 'true' THEN coalesce(token_count(p_upstream), 0) ELSE 0 END
$$;

-- The counts of one call, whatever its maker. All are NULL for a shape that is not known.
CREATE OR REPLACE FUNCTION usage_read(u jsonb) RETURNS token_counts LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    c token_counts;
BEGIN
    IF u ?| '{prompt_tokens,completion_tokens}' THEN  -- OpenAI's chat, and all that copy it
        c.input := token_count(u -> 'prompt_tokens');
        c.read := token_count(u #> '{prompt_tokens_details,cached_tokens}');
        c.written := token_count(u #> '{prompt_tokens_details,cache_write_tokens}');
        c.audio_input := token_count(u #> '{prompt_tokens_details,audio_tokens}');
        c.output := token_count(u -> 'completion_tokens');
        c.audio_output := token_count(u #> '{completion_tokens_details,audio_tokens}');
        c.total := token_count(u -> 'total_tokens');
    ELSIF u ?| '{cache_read_input_tokens,cache_creation_input_tokens,cache_creation}' THEN  -- Anthropic
        c.read := token_count(u -> 'cache_read_input_tokens');
        c.written_1h := token_count(u #> '{cache_creation,ephemeral_1h_input_tokens}');
        c.written := greatest(
            token_count(u -> 'cache_creation_input_tokens'),
            coalesce(token_count(u #> '{cache_creation,ephemeral_5m_input_tokens}'), 0) + c.written_1h);
        c.input := token_count(u -> 'input_tokens');
        c.input_beside := coalesce(c.read + c.written, c.read, c.written);
        c.output := token_count(u -> 'output_tokens');
    ELSIF u ?| '{input_tokens,output_tokens}' THEN  -- OpenAI's responses; with no cache, Anthropic too
        c.input := token_count(u -> 'input_tokens');
        c.read := token_count(u #> '{input_tokens_details,cached_tokens}');
        c.written := token_count(u #> '{input_tokens_details,cache_write_tokens}');
        c.audio_input := token_count(u #> '{input_tokens_details,audio_tokens}');
        c.output := token_count(u -> 'output_tokens');
        c.audio_output := token_count(u #> '{output_tokens_details,audio_tokens}');
        c.total := token_count(u -> 'total_tokens');
    ELSIF u ?| '{cacheReadInputTokens,cacheWriteInputTokens}' THEN  -- Bedrock, which looks like the next
        c.input := token_count(u -> 'inputTokens');
        c.read := token_count(u -> 'cacheReadInputTokens');
        c.written := token_count(u -> 'cacheWriteInputTokens');
        c.input_beside := coalesce(c.read + c.written, c.read, c.written);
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
        c.audio_input := token_count(u #> '{promptTokensDetails,audioTokens}');
        c.output := token_count(u -> 'completionTokens');
        c.audio_output := token_count(u #> '{completionTokensDetails,audioTokens}');
        c.total := token_count(u -> 'totalTokens');
    ELSIF u ?| '{promptTokenCount,candidatesTokenCount}' THEN  -- Gemini
        c.input := token_count(u -> 'promptTokenCount');
        c.input_beside := token_count(u -> 'toolUsePromptTokenCount');
        c.read := token_count(u -> 'cachedContentTokenCount');
        c.audio_input := audio_count(u -> 'promptTokensDetails') - coalesce(audio_count(u -> 'cacheTokensDetails'), 0);
        c.output := token_count(u -> 'candidatesTokenCount');
        c.output_beside := token_count(u -> 'thoughtsTokenCount');
        c.audio_output := audio_count(u -> 'candidatesTokensDetails');
        c.total := token_count(u -> 'totalTokenCount');
    ELSIF u ?| '{prompt_token_count,candidates_token_count}' THEN  -- Gemini's Python client
        c.input := token_count(u -> 'prompt_token_count');
        c.input_beside := token_count(u -> 'tool_use_prompt_token_count');
        c.read := token_count(u -> 'cached_content_token_count');
        c.audio_input := audio_count(u -> 'prompt_tokens_details')
            - coalesce(audio_count(u -> 'cache_tokens_details'), 0);
        c.output := token_count(u -> 'candidates_token_count');
        c.output_beside := token_count(u -> 'thoughts_token_count');
        c.audio_output := audio_count(u -> 'candidates_tokens_details');
        c.total := token_count(u -> 'total_token_count');
    ELSIF u ?| '{total_input_tokens,total_output_tokens}' THEN  -- Gemini's Interactions API
        c.input := token_count(u -> 'total_input_tokens');
        c.input_beside := token_count(u -> 'total_tool_use_tokens');
        c.read := token_count(u -> 'total_cached_tokens');
        c.audio_input := audio_count(u -> 'input_tokens_by_modality')
            - coalesce(audio_count(u -> 'cached_tokens_by_modality'), 0);
        c.output := token_count(u -> 'total_output_tokens');
        c.output_beside := token_count(u -> 'total_thought_tokens');
        c.audio_output := audio_count(u -> 'output_tokens_by_modality');
        c.total := token_count(u -> 'total_tokens');
    END IF;
    IF u ?| '{server_tool_use,server_tool_use_details,serverToolUseDetails}' THEN
        c.searches := coalesce(token_count(u #> '{server_tool_use,web_search_requests}'),
                               token_count(u #> '{server_tool_use_details,web_search_requests}'),
                               token_count(u #> '{serverToolUseDetails,webSearchRequests}'));
    END IF;
    IF u ? 'cost' THEN
        c.cost := routed_cost(u -> 'cost', coalesce(u -> 'is_byok', u -> 'isByok'), coalesce(
            u #> '{cost_details,upstream_inference_cost}', u #> '{costDetails,upstreamInferenceCost}'));
    END IF;
    RETURN c;
END $$;

-- The path of the first member that should be a count and is none, as in "usage.prompt_tokens".
CREATE OR REPLACE FUNCTION usage_faulty_field(p_usage jsonb, p_field text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    WITH RECURSIVE member (path, name, value) AS (
        SELECT p_field, '', p_usage
        UNION ALL
        SELECT path || '.' || m.key, m.key, m.value
        FROM member, jsonb_path_query(value, '$[*] ? (@.type() == "object")') AS object, jsonb_each(object) AS m)
    SELECT coalesce(min(path), p_field) FROM member, token_count(value) AS count
    WHERE (name ~* '(tokens|token_?count|requests)$' AND (count > quantity_max() OR count <> trunc(count)))
       OR (name ~* 'cost$' AND count > quantity_max())
$$;

-- One call's usage as params. p_audio lists the audio params that have a rate.
CREATE OR REPLACE FUNCTION call_split(p_usage jsonb, p_audio jsonb, p_field text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    c         token_counts := usage_read(p_usage);
    v_context numeric := coalesce(c.input, 0) + coalesce(c.input_beside, 0);
    v_fresh   numeric := v_context - coalesce(c.read, 0) - coalesce(c.written, 0);
    -- What a total has above its parts is reasoning that was not listed.
    v_output  numeric := greatest(coalesce(c.output, 0) + coalesce(c.output_beside, 0), c.total - v_context);
    v_hour    numeric := least(coalesce(c.written_1h, 0), coalesce(c.written, 0));
    v_audio   numeric;
    v         priced;
BEGIN
    IF coalesce(c.input, c.input_beside, c.output, c.cost) IS NULL THEN
        RETURN unpriced(p_field, 'has no count of tokens that creditd knows: pass the usage object of the '
                                 'model''s reply as it came');
    ELSIF greatest(v_context, v_fresh, v_output, c.written_1h, c.audio_input, c.audio_output, c.searches, c.cost)
              > quantity_max()
          OR trunc(v_fresh) <> v_fresh OR trunc(v_output) <> v_output THEN
        RETURN unpriced(usage_faulty_field(p_usage, p_field),
                        'must count in whole numbers from 0 to ' || quantity_max());
    ELSIF v_fresh < 0 THEN
        RETURN unpriced(p_field, 'has more cached tokens than input tokens');
    ELSIF coalesce(c.input, c.input_beside, c.output) IS NULL THEN
        v.params := jsonb_build_object('provider_cost', c.cost);  -- counts of 0 would make it free at any rates
        RETURN v;
    END IF;

    v.params := '{}';
    IF p_audio ? 'audio_input_tokens' THEN
        v_audio := least(greatest(c.audio_input, 0), v_fresh);
        v_fresh := v_fresh - v_audio;
        v.params := jsonb_build_object('audio_input_tokens', v_audio);
    END IF;
    IF p_audio ? 'audio_output_tokens' THEN
        v_audio := least(coalesce(c.audio_output, 0), v_output);
        v_output := v_output - v_audio;
        v.params := v.params || jsonb_build_object('audio_output_tokens', v_audio);
    END IF;
    v.params := v.params || jsonb_strip_nulls(jsonb_build_object(
        'input_tokens', v_fresh, 'cache_read_tokens', coalesce(c.read, 0),
        'cache_write_tokens', coalesce(c.written, 0) - v_hour, 'cache_write_1h_tokens', v_hour,
        'output_tokens', v_output, 'context_tokens', v_context, 'web_searches', c.searches,
        'provider_cost', c.cost));
    -- A stream's last event may count only the output. The input was not therefore free.
    IF coalesce(c.input, c.input_beside, c.total) IS NULL THEN
        v.params := v.params - input_params() - 'context_tokens';
    END IF;
    RETURN v;
END $$;

-- Anthropic lists the calls behind a reply as iterations, and its top figures leave some of them out.
CREATE OR REPLACE FUNCTION iterations_split(p_usage jsonb, p_audio jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_top   priced := call_split(p_usage, p_audio, 'usage');
    v_call  priced;
    v_calls jsonb[];
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_usage -> 'iterations') - 1 LOOP
        v_call := call_split(p_usage -> 'iterations' -> i, p_audio, 'usage.iterations');
        IF v_call.params IS NULL THEN
            RETURN v_call;
        END IF;
        v_calls := v_calls || v_call.params;
    END LOOP;
    v_top.params := v_top.params || (
        SELECT jsonb_object_agg(key, count) FROM (
            SELECT key, CASE key WHEN 'context_tokens' THEN max(value::numeric) ELSE sum(value::numeric) END
            FROM unnest(v_calls) AS call, jsonb_each(call) GROUP BY key) AS total (key, count));
    RETURN v_top;
END $$;

CREATE OR REPLACE FUNCTION has_iterations(p_usage jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_usage #> '{iterations,0}' IS NOT NULL AND jsonb_typeof(p_usage -> 'iterations') = 'array'
$$;

CREATE OR REPLACE FUNCTION usage_split(p_usage jsonb, p_audio jsonb) RETURNS priced LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN has_iterations(p_usage) THEN iterations_split(p_usage, p_audio)
                ELSE call_split(p_usage, p_audio, 'usage') END
$$;

CREATE OR REPLACE FUNCTION tokens_in_all(p_counts jsonb) RETURNS numeric LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text;
    v_sum  numeric := 0;
BEGIN
    FOREACH v_name IN ARRAY input_params() || '{output_tokens,audio_output_tokens}'::text[] LOOP
        v_sum := v_sum + coalesce((p_counts -> v_name)::numeric, 0);
    END LOOP;
    RETURN v_sum;
END $$;

-- The Vercel AI SDK keeps the provider's own object as `raw`. That is billed where the SDK's figures leave some
-- of its tokens out, or run its iterations together.
CREATE OR REPLACE FUNCTION counts_or_raw(p_counts jsonb, p_raw jsonb, p_audio jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_raw    jsonb := (usage_split(p_raw, p_audio)).params;
    v_missed numeric := tokens_in_all(v_raw) - tokens_in_all(p_counts);
BEGIN
    RETURN CASE WHEN v_raw IS NOT NULL AND (v_missed > 0 OR (v_missed = 0 AND has_iterations(p_raw))) THEN v_raw
                ELSE p_counts END;
END $$;

-- p_params with the usage's counts laid over them, or a refusal. A usage that says nothing of searches, or
-- of the input, leaves those to the params.
CREATE OR REPLACE FUNCTION params_with_usage(p_pricing jsonb, p_params jsonb, p_usage jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v priced;
BEGIN
    IF jsonb_typeof(p_usage) <> 'object' THEN
        RETURN unpriced('usage', 'must be a JSON object');
    END IF;
    v := usage_split(p_usage, p_pricing -> 'audio');
    IF jsonb_typeof(p_usage -> 'raw') = 'object' AND v.params IS NOT NULL THEN
        v.params := counts_or_raw(v.params, p_usage -> 'raw', p_pricing -> 'audio');
    END IF;
    v.params := CASE WHEN v.params ? 'output_tokens' THEN '{"web_searches": 0}' || p_params ELSE p_params END
                || v.params;
    RETURN v;
END $$;
