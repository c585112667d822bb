"""The steps of docs/guides/sell-packs.md, with the client in place of curl."""

import os
import subprocess
import sys

from creditd import Creditd

url, account = sys.argv[1:]
creditd = Creditd(url, api_key=os.environ["CREDITD_API_KEY"])


def command(words: str) -> None:
    subprocess.run(["creditd", *words.split()], check=True, stdout=subprocess.DEVNULL)


assert creditd.put_account(account=account, email=f"{account}@example.com")["available"] == 0
for _ in range(2):
    command(f"trigger stripe.purchase --account {account} --pack starter --id {account}")
    charge = creditd.charge(account=account, operation="image", idempotency_key=f"image of {account}")
    assert charge["available"] == 98
quote = creditd.quote(account=account, operation="video", params={"duration": 60})
assert (quote["cost"], quote["code"]) == (300, "insufficient_credits")

command(f"trigger stripe.refund --account {account} --id {account} --amount 3")
charge = creditd.charge(account=account, operation="image")
assert creditd.refund_charge(id=charge["id"], reason="The image was blank")["balance_after"] == 68
assert "/account/enter?token=" in creditd.create_portal_link(account=account)["url"]

command(f"trigger stripe.purchase --account {account} --pack huge")
[held] = creditd.list_events(state="held")["data"]
command(f"events assign {held['id']} {account} --pack starter")
print(creditd.get_account(account=account)["available"])
