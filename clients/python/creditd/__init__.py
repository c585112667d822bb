"""A typed client for creditd's server API. The shapes of its requests and replies are in creditd.types."""

from ._async_client import AsyncCreditd
from ._client import Creditd
from ._errors import (CreditdError, InsufficientCreditsError, RefusedError, SignatureError, UnavailableError,
                      Unsettled, UnsettledError)
from ._hold import Hold
from ._notices import VerifiedNotice, verify_notice
from ._paging import apaginate, paginate

__all__ = ["AsyncCreditd", "Creditd", "CreditdError", "Hold", "InsufficientCreditsError", "RefusedError",
           "SignatureError", "UnavailableError", "Unsettled", "UnsettledError", "VerifiedNotice", "apaginate",
           "paginate", "verify_notice"]
