"""Drives the real function binaries, deployed from the real template, with IAM enforced."""

import contextlib
import copy
import csv
import gzip
import io
import json
import tempfile
import unittest
import uuid
import zipfile
from pathlib import Path

import boto3
from botocore.exceptions import ClientError
from checkout import TARGET, Checkout, commands, stored_entries
from emulator import eventually, ministack
from local import curl
from stack import NAME, Stack
from webhook import Receiver

SECRET = "hunter2-do-not-log"


def logged_text():
    logs, found = boto3.client("logs"), []
    for group in logs.describe_log_groups()["logGroups"]:
        with contextlib.suppress(ClientError):
            found += [
                event["message"] for event in logs.filter_log_events(logGroupName=group["logGroupName"])["events"]
            ]
    return "\n".join(found)


class Deployment(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.directory = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        # The buckets' policies refuse anything but TLS, and MiniStack enforces that too.
        endpoint = cls.enterClassContext(ministack(cls.directory, tls=True))
        cls.checkout = Checkout(cls.directory, TARGET / "debug")
        cls.checkout.set_parameters(
            "StreamOut=true RedactNames=ssn KeepNames=token Shards=2 ErasureWaitHours=0 AllowPrivateStreams=true"
            " CorsOrigins=https://app.example.com ObjectLockMode=GOVERNANCE SignInUrl=https://app.example.com/audit"
            " EntriesTableClass=STANDARD_INFREQUENT_ACCESS StreamRoles=arn:aws:iam::000000000000:role/customer"
        )
        cls.checkout.deploy()
        cls.stack = Stack(endpoint)
        cls.stack.key = cls.stack.annal("keys", "create", "--stack", NAME, "--role", "service", "--all-tenants").strip()
        cls.call = cls.stack.call

    def append(self, action, **fields):
        return self.call("POST", "/v1/entries", {"action": action, **fields}).expect(201)

    def history(self, query):
        return self.call("GET", f"/v1/entries?{query}").expect(200)["items"]

    def put_event(self, detail):
        event = {"Source": "app", "DetailType": "annal.entry", "Detail": json.dumps({"tenant": "acme", **detail})}
        answer = boto3.client("events").put_events(Entries=[{"EventBusName": self.stack.outputs["BusName"], **event}])
        self.assertEqual(answer["FailedEntryCount"], 0)

    def test_append_get_and_list(self):
        entry = self.append("user.edited", key="k", actor={"id": "a+b c"}, after={"ssn": SECRET, "name": "Zoë"})
        self.assertEqual(entry["summary"], 'name: (none) → "Zoë"; ssn: (none) → "[redacted]"')
        self.assertEqual(self.call("GET", f"/v1/entries/{entry['id']}").expect(200), entry)
        self.assertEqual(self.history("actor=a%2Bb+c"), [entry])
        batch = self.call("POST", "/v1/entries/batch", [{"action": "b"}, {"action": "b", "key": "k"}]).expect(200)
        self.assertEqual([result["status"] for result in batch["results"]], [201, 409])
        self.assertEqual(self.call("DELETE", f"/v1/entries/{entry['id']}").expect(405)["code"], "method_not_allowed")
        self.call("GET", "/v1/entries", key="wrong").expect(401)

    def test_an_impersonator_is_noted_and_found_by_the_filter_actor(self):
        entry = self.append("helped", actor={"id": "u_5"}, impersonator={"id": "s_9"})
        self.assertEqual(self.history("actor=s_9"), [entry])

    def test_writers_find_what_the_log_has_in_another_form(self):
        original = self.append("original", metadata={"token": "USDC"})
        self.assertEqual(original["metadata"], {"token": "USDC"})
        copy = {"action": "original", "occurred_at": original["occurred_at"], "former": {"id": original["id"]}}
        batch = self.call("POST", "/v1/entries/batch", [copy]).expect(200)
        self.assertEqual(batch["results"], [{"status": 200, "id": original["id"]}])

        event = {"Source": "shop", "DetailType": "Paid", "Detail": json.dumps({"tenant": "acme", "cvv": SECRET})}
        boto3.client("events").put_events(Entries=[{"EventBusName": self.stack.outputs["BusName"], **event}])
        [paid] = eventually("the event", lambda: self.history("action=shop.paid"))
        self.assertEqual(paid["metadata"]["cvv"], "[redacted]")

    def test_a_workbook_is_exported(self):
        self.append("in.workbook", target={"id": "00042"})
        request = {"format": "xlsx", "timezone": "Asia/Tokyo", "filter": {"action": "in.workbook"}}
        job = self.call("POST", "/v1/exports", request).expect(202)
        url = eventually("the export", lambda: self.call("GET", f"/v1/exports/{job['id']}").expect(200).get("url"))
        self.assertIn(b">00042<", zipfile.ZipFile(io.BytesIO(curl(url))).read("xl/worksheets/sheet1.xml"))

    def test_an_event_on_the_bus_becomes_an_entry(self):
        self.put_event({"action": "from.bus"})
        self.assertEqual(eventually("the event", lambda: self.history("action=from.bus"))[0]["recorded_by"], "app")

    def test_a_bad_event_ends_redacted_in_the_dead_letter_queue_and_a_good_one_comes_back_from_it(self):
        sqs, dead_letters = boto3.client("sqs"), self.stack.outputs["EventDeadLetterQueueUrl"]

        def dead_letter():
            return sqs.receive_message(QueueUrl=dead_letters, VisibilityTimeout=0).get("Messages")

        self.put_event({"acton": "a", "password": SECRET})
        [letter] = eventually("a dead letter", dead_letter)
        self.assertEqual(
            json.loads(letter["Body"])["detail"], {"tenant": "acme", "acton": "a", "password": "[redacted]"}
        )

        # As EventBridge or Lambda would put it there, without passing the event queue.
        detail = {"tenant": "acme", "action": "redriven"}
        event = {"id": "1", "source": "app", "detail-type": "annal.entry", "detail": detail}
        sqs.send_message(QueueUrl=dead_letters, MessageBody=json.dumps(event))
        urls = {"DEAD_LETTER_QUEUE_URL": dead_letters, "EVENT_QUEUE_URL": self.stack.outputs["EventQueueUrl"]}
        self.assertIn("Sent 2 dead letters", self.checkout.run(*commands("docs/operation.md", "redrive"), **urls))
        eventually("the good event", lambda: self.history("action=redriven"))
        self.assertEqual([again["Body"] for again in eventually("the bad event", dead_letter)], [letter["Body"]])

    def test_a_key_is_recorded_with_the_identity_that_made_it(self):
        self.stack.annal("keys", "create", "--stack", NAME, "--role", "writer", "--tenant", "acme")
        [entry] = self.history("action=annal.key.created")
        self.assertEqual(entry["actor"], {"id": boto3.client("sts").get_caller_identity()["Arn"]})

    def test_the_sealer_may_read_what_it_needs(self):
        def label():
            return [actor["label"] for actor in self.call("GET", "/v1/facets/actors?q=u_2").expect(200)["items"]]

        for name in ["Before", "After"]:
            entry = self.append("renamed", actor={"id": "u_2", "label": name})
            eventually("the label", lambda name=name: label() == [name])
        message = {"messageId": "1", "body": json.dumps({"tenant": "acme", "rows": [], "unread": [entry["id"]]})}
        answer = boto3.client("lambda").invoke(
            FunctionName=self.stack.ids["SealerFunction"], Payload=json.dumps({"Records": [message]})
        )
        self.assertEqual(json.load(answer["Payload"]), {"batchItemFailures": []})

    def test_the_schedule_has_the_sealer_read_its_queue_and_a_second_failure_is_counted(self):
        sqs, queue = boto3.client("sqs"), self.stack.ids["SealQueue"]
        sqs.send_message(QueueUrl=queue, MessageBody=json.dumps({"tenant": "acme", "rows": []}))
        sqs.send_message(QueueUrl=queue, MessageBody="no rows")
        sqs.receive_message(QueueUrl=queue, VisibilityTimeout=0, MaxNumberOfMessages=10)
        [target] = self.stack.processed["Resources"]["SealerRetryRule"]["Properties"]["Targets"]
        boto3.client("lambda").invoke(FunctionName=self.stack.ids["SealerFunction"], Payload=target["Input"])
        eventually("the alarm's metric", lambda: '"FailingWork":1' in logged_text())
        counts = sqs.get_queue_attributes(QueueUrl=queue, AttributeNames=["All"])["Attributes"]
        self.assertEqual(
            (counts["ApproximateNumberOfMessages"], counts["ApproximateNumberOfMessagesNotVisible"]), ("0", "1")
        )

    def test_tokens_settings_and_the_viewer(self):
        entry = self.append("in.project", project="alpha", context={"ip": "203.0.113.9"})
        token = self.call("POST", "/v1/tokens", {"role": "member", "subject": "s", "projects": ["alpha"]}).expect(201)
        del entry["context"]
        self.assertEqual(self.call("GET", "/v1/entries", key=token["token"]).expect(200)["items"], [entry])
        self.assertEqual(self.call("GET", f"/v1/entries/{entry['id']}", key=token["token"]).expect(200), entry)
        self.call("PUT", "/v1/settings", {"retention_days": 30}).expect(200)
        self.assertIn("expires_at", self.append("kept.a.month"))
        self.assertIn("frame-ancestors 'none'", self.call("GET", "/activity").headers["content-security-policy"])
        self.assertIn('"https://app.example.com/audit"', self.call("GET", "/activity").text)
        me = self.call("GET", "/v1/me", key=token["token"])
        self.assertGreater(int(me.headers["annal-expires-in"]), 3000)
        self.assertIn("javascript", self.call("GET", "/activity/app.js").headers["content-type"])
        self.assertIn("/v1/feed", self.call("GET", "/openapi.json").expect(200)["paths"])

    def test_an_export_is_fetched_with_plain_curl(self):
        for name in ["Zoë", 'with, "quotes"\nand a line']:
            self.append("exported", actor={"label": name})
        job = self.call("POST", "/v1/exports", {"format": "csv", "filter": {"action": "exported"}}).expect(202)
        url = eventually("the export", lambda: self.call("GET", f"/v1/exports/{job['id']}").expect(200).get("url"))
        rows = csv.DictReader(io.StringIO(curl(url).decode("utf-8-sig"), newline=""))
        listed = [(entry["id"], entry["actor"]["label"]) for entry in self.history("action=exported&order=asc")]
        self.assertEqual([(row["id"], row["actor_label"]) for row in rows], listed)

    def test_entries_are_sealed_fed_signed_and_verified(self):
        entry = self.append("sealed", actor={"id": "u_1", "label": "Dana"})
        fed = eventually(
            "the feed", lambda: self.call("GET", "/v1/feed?start=earliest&action=sealed").expect(200)["items"]
        )
        self.assertEqual(fed, [entry])
        eventually("a proof", lambda: self.call("GET", f"/v1/entries/{entry['id']}/proof").status == 200)
        facets = eventually("facets", lambda: self.call("GET", "/v1/facets/actors?q=dana").expect(200)["items"])
        self.assertEqual(facets, [{"id": "u_1", "label": "Dana"}])
        self.call("GET", "/v1/consistency?from=1&to=1").expect(200)
        key, bundle = self.call("GET", "/v1/verifier-key").text, str(self.directory / "evidence.zip")
        self.assertIn("OK", self.stack.annal("verify", "--verifier-key", key))
        self.stack.annal("export", "--format", "evidence", "--action", "sealed", "--output", bundle)
        self.assertIn("all 1 entries", self.stack.annal("verify", "--verifier-key", key, "--bundle", bundle))
        self.assertIn("Read ", self.stack.annal("repair", "--stack", NAME))

    def test_an_entry_is_found_through_a_split(self):
        s3, sqs, bucket = boto3.client("s3"), boto3.client("sqs"), self.stack.outputs["SearchBucketName"]
        stack = copy.copy(self.stack)
        stack.tenant = "large"

        def splits():
            return [split["Key"] for split in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]

        def covered():
            return stack.call("GET", "/v1/ledger/split-check").expect(200)["entries"] == 500

        entries = [{"action": "needle", "context": {"ip": "203.0.113.7"}}] + [{"action": "hay"}] * 499
        for first in range(0, 500, 100):
            stack.call("POST", "/v1/entries/batch", entries[first : first + 100]).expect(200)
        eventually("the split", covered)
        [lost] = splits()

        # Only a search that reads the split can have it built again.
        s3.delete_object(Bucket=bucket, Key=lost)
        [needle] = stack.call("GET", "/v1/entries?search=ip:203.0.113.0/24").expect(200)["items"]
        eventually("the new split", lambda: splits() and covered())
        eventually("the alarm's metric", lambda: '"DamagedSplits":1' in logged_text())

        # Without its row in the table, an entry is counted only if the split has it.
        table, key = boto3.resource("dynamodb").Table(f"{NAME}-entries"), f"{needle['id'][-2:]}#{needle['id']}"
        self.assertEqual(stack.call("GET", "/v1/entries?search=needle").expect(200)["items"], [needle])
        self.assertIn("agrees with the 500 entries", stack.annal("verify", "--search-index"))
        table.delete_item(Key={"pk": "large", "sk": key})
        self.assertEqual(stack.call("GET", "/v1/stats?search=needle").expect(200)["total"], 1)
        self.assertEqual(stack.call("GET", "/api/activity-log?action=hay&limit=1").expect(200)["total"], 499)

        stray = f"{lost.rsplit('/', 1)[0]}/{uuid.uuid4()}"
        s3.put_object(Bucket=bucket, Key=stray, Body=b"left over")
        eventually("the checkpoint", lambda: "\n500\n" in stack.call("GET", "/v1/checkpoint").text)
        [sweep] = stack.processed["Resources"]["SweepRule"]["Properties"]["Targets"]
        sqs.send_message(QueueUrl=stack.ids["ExportQueue"], MessageBody=sweep["Input"])
        eventually("the sweep", lambda: stray not in splits())

    def test_rows_are_read_without_annal_as_the_manual_says(self):
        stack = copy.copy(self.stack)
        stack.tenant = "on its own"
        stack.call("PUT", "/v1/settings", {"retention_days": 30}).expect(200)
        stack.call("POST", "/v1/entries", {"action": "user.invited", "actor": {"label": "Zoë"}}).expect(201)
        rows = boto3.client("dynamodb").scan(TableName=f"{NAME}-entries")["Items"]
        self.assertCountEqual([[*row["entry"]] for row in rows if row["pk"]["S"] == stack.tenant], [["B"], ["S"]])
        entries = stack.call("GET", "/v1/entries").expect(200)["items"]
        served = [stack.call("GET", f"/v1/entries/{entry['id']}").text for entry in entries]
        self.assertCountEqual(stored_entries(stack.tenant), served)
        table = stack.processed["Resources"]["EntriesTable"]["Properties"]
        self.assertEqual(table["TableClass"], {"Ref": "EntriesTableClass"})

    def test_a_person_and_then_the_tenant_are_erased(self):
        stack, name = copy.copy(self.stack), "dana@example.com"
        stack.tenant, eraser = "leaving", copy.copy(self.stack)
        create_key = ["keys", "create", "--stack", NAME, "--tenant", "leaving", "--role"]
        eraser.tenant, eraser.key = "leaving", stack.annal(*create_key, "eraser").strip()
        writer = stack.annal(*create_key, "writer").strip()
        token = stack.call("POST", "/v1/tokens", {"role": "admin", "subject": name}).expect(201)["token"]
        keyed = {"key": "k", "action": "a", "actor": {"id": "u_42", "label": name}}
        path = f"/v1/entries/{stack.call('POST', '/v1/entries', keyed).expect(201)['id']}"
        job = stack.call("POST", "/v1/exports", {"format": "csv"}, key=token).expect(202)
        eventually("the export", lambda: stack.call("GET", f"/v1/exports/{job['id']}").expect(200).get("url"))

        def erase(subject):
            started = eraser.call("POST", "/v1/erasures", {"reason": "They asked", **subject}).expect(202)

            def status():
                found = eraser.call("GET", f"/v1/erasures/{started['id']}").expect(200)["status"]
                return None if found in ["waiting", "running"] else found

            self.assertEqual(eventually("the erasure", status, seconds=300), "done")
            refusal = eraser.call("DELETE", f"/v1/erasures/{started['id']}")
            self.assertEqual(refusal.expect(409)["code"], "not_waiting")

        self.assertIn(name, stack.annal("export", "--person", "u_42", "--output", "-"))
        erase({"person": {"id": "u_42"}, "dry_run": True})
        erase({"person": {"id": "u_42"}})
        amended = stack.call("POST", "/v1/entries", keyed).expect(200)
        self.assertEqual(amended["actor"]["label"], "[erased]")
        self.assertEqual(stack.call("GET", "/v1/feed?start=earliest&action=a").expect(200)["items"], [amended])
        self.assertIn("erasure", stack.call("GET", f"{path}/proof").expect(200))
        tables = [stored_entries("leaving"), boto3.resource("dynamodb").Table(f"{NAME}-state").scan()]
        self.assertIn(amended, map(json.loads, tables[0]))
        self.assertNotIn(name, f"{tables} {logged_text()}")
        files = boto3.client("s3").list_objects_v2(Bucket=stack.ids["ExportBucket"]).get("Contents", [])
        self.assertNotIn(job["id"], str(files))
        key, bundle = stack.call("GET", "/v1/verifier-key").text, str(self.directory / "amended.zip")
        stack.annal("export", "--format", "evidence", "--action", "a", "--output", bundle)
        self.assertIn("1 of them", stack.annal("verify", "--verifier-key", key, "--bundle", bundle))

        paused = {"kind": "webhook", "url": "https://127.0.0.1:1", "status": "paused"}
        stack.call("POST", "/v1/streams", paused).expect(201)
        erase({"tenant": "leaving"})
        self.assertEqual(stack.call("GET", "/v1/streams").expect(200)["items"], [])
        stack.call("GET", path).expect(404)
        stack.call("POST", "/v1/entries", keyed).expect(410)
        stack.call("POST", "/v1/entries", {"action": "a"}, key=writer).expect(401)
        self.assertEqual(stack.call("GET", "/v1/feed?start=earliest&action=a").expect(200)["items"], [])
        self.assertIn("amended 0 more, and removed", stack.annal("verify", "--verifier-key", key))

    def test_a_hold_takes_the_time_of_deletion_off_a_row_and_puts_it_back(self):
        stack = copy.copy(self.stack)
        stack.tenant = "held"
        stack.call("PUT", "/v1/settings", {"retention_days": 30}).expect(200)
        entry = stack.call("POST", "/v1/entries", {"action": "a"}).expect(201)

        def row():
            key = {"pk": "held", "sk": f"{entry['id'][-2:]}#{entry['id']}"}
            return boto3.resource("dynamodb").Table(f"{NAME}-entries").get_item(Key=key)["Item"]

        before = row()
        self.assertIn("On hold", stack.annal("hold", "start", "--reason", "Case 7"))
        self.assertEqual(before.keys() - row().keys(), {"ttl"})
        self.assertIn("OK", stack.annal("verify"))
        self.assertIn("Not on hold", stack.annal("hold", "end", "--yes"))
        self.assertEqual(row(), before)

    def test_the_daily_rule_puts_off_the_deletion_of_an_older_row(self):
        stack = copy.copy(self.stack)
        stack.tenant = "from before"
        stack.call("PUT", "/v1/settings", {"retention_days": 30}).expect(200)
        entry = stack.call("POST", "/v1/entries", {"action": "a"}).expect(201)
        table = boto3.resource("dynamodb").Table(f"{NAME}-entries")
        key = {"pk": stack.tenant, "sk": f"{entry['id'][-2:]}#{entry['id']}"}
        row = table.get_item(Key=key)["Item"]
        table.put_item(Item=row | {"ttl": row["ttl"] - 4 * 24 * 3600})
        eventually("the checkpoint", lambda: "\n2\n" in stack.call("GET", "/v1/checkpoint").text)

        [sweep] = stack.processed["Resources"]["GraceRule"]["Properties"]["Targets"]
        boto3.client("sqs").send_message(QueueUrl=stack.ids["EraserQueue"], MessageBody=sweep["Input"])
        eventually("the new time", lambda: table.get_item(Key=key)["Item"] == row)

    def test_sealed_entries_are_published_and_not_recorded_again(self):
        sqs, events, bus = boto3.client("sqs"), boto3.client("events"), self.stack.outputs["BusName"]
        queue = sqs.create_queue(QueueName="siem")["QueueUrl"]
        arn = sqs.get_queue_attributes(QueueUrl=queue, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
        allow = {"Effect": "Allow", "Principal": {"Service": "events.amazonaws.com"}, "Action": "sqs:SendMessage"}
        policy = {"Version": "2012-10-17", "Statement": [allow | {"Resource": arn}]}
        sqs.set_queue_attributes(QueueUrl=queue, Attributes={"Policy": json.dumps(policy)})
        pattern = {"detail-type": ["annal.entry.sealed"], "detail": {"entry": {"action": ["published"]}}}
        events.put_rule(Name="siem", EventBusName=bus, EventPattern=json.dumps(pattern))
        events.put_targets(Rule="siem", EventBusName=bus, Targets=[{"Id": "queue", "Arn": arn}])
        entry = self.append("published")
        message = eventually("the published entry", lambda: sqs.receive_message(QueueUrl=queue).get("Messages"))[0]
        self.assertEqual(json.loads(message["Body"])["detail"]["entry"], entry)
        self.assertEqual(self.history("action_prefix=annal.annal"), [])

    def test_a_webhook_is_delivered_after_a_failure_and_pauses_itself(self):
        stack, receiver = copy.copy(self.stack), self.enterContext(Receiver(self.directory))
        stack.tenant = "hooked"
        request = {"kind": "webhook", "url": receiver.url, "filter": {"action": "hooked"}}
        stream = stack.call("POST", "/v1/streams", request).expect(201)
        path = f"/v1/streams/{stream['id']}"
        entry = stack.call("POST", "/v1/entries", {"action": "hooked"}).expect(201)
        self.assertIn("401", eventually("the failure", lambda: stack.call("GET", path).expect(200)["last_error"]))

        # No request follows until the entry is there, so the slow queue must bring the retry.
        receiver.secret = stream["secret"]
        self.assertEqual(eventually("the retry", lambda: receiver.entries), [entry])
        eventually("its rest", lambda: stack.call("GET", path).expect(200)["behind"] == 0)
        later = stack.call("POST", "/v1/entries", {"action": "hooked"}).expect(201)
        eventually("the entry that the sealer woke it for", lambda: later in receiver.entries)
        self.assertEqual(stack.call("POST", f"{path}/test").expect(200), {"ok": True})
        state = boto3.resource("dynamodb").Table(f"{NAME}-state").scan()
        self.assertNotIn(stream["secret"].removeprefix("whsec_"), f"{state} {logged_text()}")

        receiver.status = 410
        stack.call("POST", "/v1/entries", {"action": "hooked"}).expect(201)
        paused = "/v1/entries?action=annal.stream.paused"
        eventually("the streamer's own entry", lambda: stack.call("GET", paused).expect(200)["items"])
        self.assertEqual(stack.call("DELETE", path).status, 204)

    def test_a_bucket_is_written_to_only_through_a_role_that_requires_the_external_id(self):
        stack, s3, iam = copy.copy(self.stack), boto3.client("s3"), boto3.client("iam")
        stack.tenant = "bucketed"
        s3.create_bucket(Bucket="customer")

        def policy(**statement):
            return json.dumps({"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **statement}]})

        account = boto3.client("sts").get_caller_identity()["Account"]
        trust = {"Principal": {"AWS": f"arn:aws:iam::{account}:root"}, "Action": "sts:AssumeRole"}
        role = iam.create_role(RoleName="customer", AssumeRolePolicyDocument=policy(**trust))["Role"]["Arn"]
        request = {"kind": "s3", "bucket": "customer", "prefix": "audit", "role_arn": role, "status": "paused"}
        for own in ["ExportBucket", "CheckpointBucket", "SearchBucket"]:
            stack.call("POST", "/v1/streams", request | {"bucket": stack.ids[own]}).expect(400)
        stream, other = (stack.call("POST", "/v1/streams", request).expect(201) for _ in range(2))
        self.assertEqual(stream["aws_account_id"], account)

        def error_of(tested):
            return stack.call("POST", f"/v1/streams/{tested['id']}/test").expect(200).get("error")

        self.assertIn("can be assumed without", error_of(stream))
        condition = {"StringEquals": {"sts:ExternalId": stream["external_id"]}}
        iam.update_assume_role_policy(RoleName="customer", PolicyDocument=policy(**trust, Condition=condition))
        self.assertIn("could not be assumed", error_of(other))
        self.assertIn("may not write", error_of(stream))
        writing = policy(Action="s3:PutObject", Resource="arn:aws:s3:::customer/audit/*")
        iam.put_role_policy(RoleName="customer", PolicyName="write", PolicyDocument=writing)

        entry = stack.call("POST", "/v1/entries", {"action": "bucketed"}).expect(201)
        change = {"status": "active", "filter": {"action": "bucketed"}}
        stack.call("PATCH", f"/v1/streams/{stream['id']}", change).expect(200)
        [file] = eventually("the file", lambda: s3.list_objects_v2(Bucket="customer").get("Contents"))
        self.assertTrue(file["Key"].startswith(f"audit/{entry['recorded_at'][:10].replace('-', '/')}/"), file)
        lines = gzip.decompress(s3.get_object(Bucket="customer", Key=file["Key"])["Body"].read())
        self.assertEqual(json.loads(lines), entry)

    def test_the_established_apis(self):
        body = {"action": "task.created", "actor": "alice", "resourceType": "task", "resourceId": "task_15"}
        created = self.call("POST", "/api/activity-log", body).expect(201)["data"]
        self.assertEqual(self.call("GET", f"/api/activity-log/{created['id']}").expect(200), created)
        admin = self.call("POST", "/v1/tokens", {"role": "admin", "subject": "a"}).expect(201)["token"]
        for path, items in [
            ("/api/activity-log?actor=alice", "data"),
            ("/api/v1/activity?action_prefix=task.", "items"),
            ("/api/v1/audit/activity?user_id=alice", "items"),
            ("/api/v1/activity-logs?resource=task", "items"),
            ("/api/v1/workspace/audit-events?event_type=task.created", "results"),
            ("/api/v1/workspace/audit-events/?actor=alice", "results"),
        ]:
            found = self.call("GET", path, key=admin).expect(200)[items]
            self.assertEqual([item["id"] for item in found], [created["id"]], path)
        answer = self.call("GET", "/api/v1/audit/activity/export.csv?user_id=alice", key=admin)
        for _ in range(5):
            if answer.status != 202:
                break
            answer = self.call("GET", f"/api/v1/audit/activity/export.csv?export_id={answer.expect(202)['id']}")
        self.assertIn(b"task.created,,acme,alice", curl(answer.headers["location"]))

    def test_the_routes_for_workos(self):
        event = {"action": "door.opened", "actor": {"type": "user", "id": "u_1"}, "targets": [{"type": "door"}]}
        self.call("POST", "/audit_logs/events", {"organization_id": "acme", "event": event}).expect(201)
        request = {"organization_id": "acme", "targets": ["door"]}
        path = "/audit_logs/exports/" + self.call("POST", "/audit_logs/exports", request).expect(201)["id"]
        self.assertIn(b"door.opened", curl(eventually("the file", lambda: self.call("GET", path).expect(200)["url"])))
        request = {"organization": "acme", "intent": "audit_logs"}
        token = self.call("POST", "/portal/generate_link", request).expect(201)["link"].partition("#token=")[2]
        self.assertEqual(self.call("GET", "/v1/me", key=token).expect(200)["role"], "admin")
        self.assertEqual(self.call("GET", "/audit_logs/actions").expect(404)["code"], "not_offered")

    def test_iam_is_enforced(self):
        """Without this, the other tests could pass on roles that lack a permission."""
        iam, role = boto3.client("iam"), self.stack.ids["GetEntryFunctionRole"]
        path = f"/v1/entries/{self.append('guarded')['id']}"
        [name] = iam.list_role_policies(RoleName=role)["PolicyNames"]
        document = json.dumps(iam.get_role_policy(RoleName=role, PolicyName=name)["PolicyDocument"])
        iam.delete_role_policy(RoleName=role, PolicyName=name)
        self.addCleanup(iam.put_role_policy, RoleName=role, PolicyName=name, PolicyDocument=document)
        self.assertIn("AccessDenied", self.call("GET", path).expect(503)["detail"])

    def test_logs_are_json_and_hold_no_entry_content(self):
        self.append("logged", summary=SECRET)
        self.call("GET", f"/v1/entries?since={SECRET}").expect(400)

        def lines():
            text = logged_text()
            return text.splitlines() if "invalid_parameter" in text else None

        logged = eventually("the logs", lines)
        requests = [json.loads(line) for line in logged if '"path"' in line]
        self.assertIn(("/v1/entries", 400), [(line["path"], line["status"]) for line in requests])
        self.assertFalse([line for line in logged if SECRET in line or self.stack.key in line])


if __name__ == "__main__":
    unittest.main()
