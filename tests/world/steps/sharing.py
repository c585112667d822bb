"""Organisations: Ann's, which Bob and Cy join and leave."""

from household import require
from model.units import exact
from steps import step


@step(2.5, who=["bob", "bob", "bob", "cy"], cap=[None, 12, 45.5])
def join(home, who, cap):
    """Or, for a member, get another cap."""
    organisation, user = home.account("ann"), home.account(who)
    is_full = not user.organisation and len(organisation.members) >= organisation.plans.max_members
    home.ask("PUT", f"/v1/accounts/{organisation.name}/members/{user.name}", {"credits_per_month": cap},
             refusals=["member_limit"] * is_full)
    if not is_full:
        organisation.members.add(who)
        user.organisation, user.cap = organisation.name, cap and exact(cap)


@step(0.5, who=["bob", "cy"])
def leave(home, who):
    organisation = home.account("ann")
    require(who in organisation.members and not home.world.is_shaken)
    user = home.account(who)
    home.ask("DELETE", f"/v1/accounts/{organisation.name}/members/{user.name}")
    organisation.members.remove(who)
    user.organisation = None
    for key in [key for key in organisation.keys if key.who == who]:
        key.ends_at = home.now
        home.verify(key, organisation)
