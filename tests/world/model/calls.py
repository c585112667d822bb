"""What a call to a language model holds, and what is estimated for it: docs/gateway.md."""

import math

from model.prices import holds

HELD_BYTES_PER_TOKEN, ESTIMATED_BYTES_PER_TOKEN = 3, 4
INPUTS = "input_tokens", "cache_read_tokens", "cache_write_tokens"


def prompt_bytes(value):
    """Those of a request's keys and texts. Any other value counts as a token."""
    if isinstance(value, dict):
        return prompt_bytes([*value, *value.values()])
    if isinstance(value, list):
        return sum(map(prompt_bytes, value))
    return len(value.encode()) if isinstance(value, str) else ESTIMATED_BYTES_PER_TOKEN


def held_for(terms, model, request, cap):
    """The params of the hold."""
    tokens = math.ceil(prompt_bytes(request) / HELD_BYTES_PER_TOKEN)
    params = {"model": model, "context_tokens": tokens,
              "output_tokens": min(cap or math.inf, terms["max_output_tokens"])}
    rates = next((variant["rates"] for variant in terms["variants"] if holds(variant, params, 0, 0)), {})
    return params | {max(INPUTS, key=lambda name: rates.get(name, 0)): tokens}


def estimated(request, output, seen):
    """The counts that were seen, and one for each of the prompt and the output if none covers it."""
    tokens = prompt_bytes(request) // ESTIMATED_BYTES_PER_TOKEN
    return (dict.fromkeys(INPUTS, 0) | {"input_tokens": tokens, "context_tokens": tokens} | seen
            | {"output_tokens": seen.get("output_tokens", 0) + len(output) // ESTIMATED_BYTES_PER_TOKEN})
