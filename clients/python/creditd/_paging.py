"""Every item of a list, fetched a page at a time."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Generic, ParamSpec, TypedDict, TypeVar

Fields = ParamSpec("Fields")
Item = TypeVar("Item")


class Page(TypedDict, Generic[Item]):
    data: list[Item]
    next: str | None


def paginate(list_page: Callable[Fields, Page[Item]], /,
             *none: Fields.args, **fields: Fields.kwargs) -> Iterator[Item]:
    """As in `for entry in paginate(creditd.list_entries, account="ann")`."""
    while True:
        page = list_page(*none, **fields)
        yield from page["data"]
        if page["next"] is None:
            return
        fields["after"] = page["next"]


async def apaginate(list_page: Callable[Fields, Awaitable[Page[Item]]], /,
                    *none: Fields.args, **fields: Fields.kwargs) -> AsyncIterator[Item]:
    """As paginate, for AsyncCreditd and `async for`."""
    while True:
        page = await list_page(*none, **fields)
        for item in page["data"]:
            yield item
        if page["next"] is None:
            return
        fields["after"] = page["next"]
