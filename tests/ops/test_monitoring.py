"""/metrics and examples/alerts.yaml, as promtool sees them."""

import re

from common import ROOT, Case, harness, run

RULES, RULE_TESTS = ROOT / "examples/alerts.yaml", ROOT / "tests/ops/alerts_test.yaml"


class Monitoring(Case):
    def test_promtool_accepts_real_metrics_and_they_have_all_that_the_rules_use(self):
        nobody = f"http://127.0.0.1:{harness.free_port()}"
        daemon = self.running_daemon(NOTIFY_URL=nobody, NOTIFY_SECRET="whsec_abcd", HEYGEN_API_KEY="key",
                                     HEYGEN_API_URL=nobody)
        self.do_main_job(daemon)
        harness.wait_for(lambda: "creditd_notices_total" in daemon.call("GET", "/metrics")[1], "a notice")
        metrics = daemon.call("GET", "/metrics")[1]
        self.assertEqual(run("promtool", "check", "metrics", input=metrics), "")
        self.assertIn('\ncreditd_deliveries_total{provider="kie",outcome="stored"} 2\n', metrics)
        used = set(re.findall(r"creditd_\w+", RULES.read_text()))
        self.assertEqual(used - set(re.findall(r"^creditd_\w+", metrics, re.M)), set())
        documented = re.findall(r"`(creditd_[a-z_]+)`", (ROOT / "docs/monitoring.md").read_text())
        self.assertEqual(set(re.findall(r"^# TYPE (\w+)", metrics, re.M)), set(documented))

    def test_every_alert_fires_when_it_should_and_none_on_a_quiet_day(self):
        run("promtool", "check", "rules", RULES)
        run("promtool", "test", "rules", RULE_TESTS)
        self.assertEqual(set(re.findall(r"- alert: (\w+)", RULES.read_text())),
                         set(re.findall(r'alertname="(\w+)"', RULE_TESTS.read_text())))
