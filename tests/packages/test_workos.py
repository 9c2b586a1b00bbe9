"""WorkOS's own Python SDK, with only the host and the key changed."""

import unittest
from datetime import UTC, datetime

import httpx
import workos
from annal import Annal
from server import dev, eventually, new_tenant
from workos.audit_logs.models import AuditLogEvent


class WorkOs(unittest.TestCase):
    def setUp(self):
        self.workos = self.enterContext(workos.WorkOSClient(api_key=dev().key, base_url=dev().url))

    def test_it_creates_events_runs_an_export_and_gets_a_link(self):
        organization = new_tenant("org")
        for action in ["user.signed_in", "user.signed_in", "team.created"]:
            event = {
                "action": action,
                "occurred_at": "2026-05-12T14:00:00Z",
                "actor": {"type": "user", "id": "u_1", "name": "Dana"},
                "targets": [{"type": "team", "id": "t_1"}],
                "context": {"location": "203.0.113.9"},
            }
            answer = self.workos.audit_logs.create_event(
                organization_id=organization, event=AuditLogEvent.from_dict(event), idempotency_key=action
            )
            self.assertTrue(answer.success)

        export = self.workos.audit_logs.create_export(
            organization_id=organization,
            range_start=datetime(2026, 5, 1, tzinfo=UTC),
            range_end="2026-06-01T00:00:00Z",
            actions=["user.signed_in"],
        )
        self.assertLess(abs((datetime.now(UTC) - export.created_at).days), 2)
        url = eventually("the file", lambda: self.workos.audit_logs.get_export(export.id).url)
        [_, row] = httpx.get(url, trust_env=False).text.splitlines()
        self.assertIn("user.signed_in,success,u_1,Dana", row)

        link = self.workos.admin_portal.generate_link(organization=organization, intent="audit_logs").link
        with Annal(url=dev().url, key=link.partition("#token=")[2]) as admin:
            self.assertEqual(admin.page(actor="u_1", include="total")["total"], 2)

    def test_what_is_not_offered_says_so(self):
        for call in [self.workos.audit_logs.list_actions, self.workos.user_management.list_users]:
            with self.assertRaisesRegex(workos.NotFoundError, "Annal does not offer"):
                call()
