"""A stack's life by the manual's own commands: deploying, failing, deleting, creating again and upgrading."""

import csv
import io
import json
import tempfile
import unittest
import zipfile
from pathlib import Path

import boto3
from checkout import ROOT, TARGET, Checkout, commands, released
from emulator import eventually, ministack
from samcli.yamlhelper import yaml_parse
from stack import NAME, Stack

HOLDS_DATA = ["AWS::DynamoDB::Table", "AWS::S3::Bucket", "AWS::KMS::Key", "AWS::SQS::Queue", "AWS::Events::EventBus"]


class OnMiniStack(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.endpoint = self.enterContext(ministack(self.directory, tls=True))

    def checkout(self, binaries, source=ROOT):
        return Checkout(Path(tempfile.mkdtemp(dir=self.directory)), binaries, source)

    def await_signature(self, stack, entry):
        eventually("a proof", lambda: stack.call("GET", f"/v1/entries/{entry['id']}/proof").status == 200)

    def append_signed(self, stack, entry):
        stored = stack.call("POST", "/v1/entries", entry).expect(201)
        self.await_signature(stack, stored)
        return stored


class WithRealFunctions(OnMiniStack):
    def test_the_readme_deploys_and_a_deleted_stack_is_created_again(self):
        checkout = self.checkout(TARGET / "debug")
        checkout.deploy()
        stack = Stack(self.endpoint)

        # The one thing that is added: MiniStack serves the API at another address than the stack's output.
        set_url, *lines = commands("README.md", "first-entry")
        use_endpoint = ['test "$ANNAL_URL" = "$OUTPUT"', 'ANNAL_URL="$ENDPOINT"']
        printed = checkout.run(
            set_url, *use_endpoint, *lines, 'echo "$ANNAL_KEY"', OUTPUT=stack.outputs["ApiUrl"], ENDPOINT=stack.url
        ).splitlines()
        entry, stack.key = json.loads(printed[0]), printed[-1]
        self.assertIn(entry, [json.loads(line) for line in printed[1:-1]], "the feed has the entry")
        with open(checkout.path / "activity.csv", encoding="utf-8-sig", newline="") as file:
            self.assertIn(entry["id"], [row["id"] for row in csv.DictReader(file)])

        self.await_signature(stack, entry)
        key, saved = stack.call("GET", "/v1/verifier-key").text, str(self.directory / "saved.note")
        stack.annal("verify", "--verifier-key", key, "--save-checkpoint", saved)
        boto3.resource("s3").Bucket(stack.ids["ExportBucket"]).objects.delete()
        checkout.run("sam delete --no-prompts")

        kept = {"BUCKET": stack.outputs["CheckpointBucketName"], "KEY_ID": stack.outputs["SigningKeyId"]}
        checkout.run(*commands("docs/deployment.md", "create-again"), **kept, STREAM_KEY_ID=stack.ids["StreamKey"])
        again = Stack(self.endpoint, stack.key)
        self.assertEqual(again.outputs["StreamKeyId"], stack.outputs["StreamKeyId"])
        self.assertNotEqual(again.ids["Api"], stack.ids["Api"])
        self.assertEqual(again.call("GET", f"/v1/entries/{entry['id']}").expect(200), entry)
        self.append_signed(again, {"action": "after.the.import"})
        self.assertIn("OK", again.annal("verify", "--verifier-key", key, "--checkpoint", saved))

    def test_the_last_release_is_upgraded_in_place(self):
        release = released()
        self.checkout(release / "debug", release / "source").run("sam build && sam deploy --no-confirm-changeset")
        old, old_annal = Stack(self.endpoint), release / "debug/annal"
        create_key = ["keys", "create", "--stack", NAME, "--role", "service", "--all-tenants"]
        old.key = old.annal(*create_key, program=old_annal).strip()
        old.call("PUT", "/v1/settings", {"retention_days": 365}).expect(200)
        keyed = {"key": "k", "action": "a", "actor": {"id": "u", "label": "Zoë"}, "project": "p", "after": {"n": 1}}
        cut = {"key": "cut", "action": "a", "summary": "x" * 17_000}
        stored = [self.append_signed(old, entry) for entry in [keyed, cut]]
        token = old.call("POST", "/v1/tokens", {"role": "member", "subject": "m", "projects": ["p"]}).expect(201)
        self.assertEqual(old.call("GET", "/v1/entries", key=token["token"]).expect(200)["items"], stored[:1])
        key, saved, bundle = old.call("GET", "/v1/verifier-key").text, self.directory / "note", self.directory / "zip"
        old.annal("export", "--format", "evidence", "--output", str(bundle), program=old_annal)
        old.annal("verify", "--verifier-key", key, "--save-checkpoint", str(saved), program=old_annal)
        paths = ["/v1/entries", "/v1/entries?actor=u", "/v1/feed?start=earliest", "/v1/settings", "/v1/checkpoint"]
        answers = {path: old.call("GET", path).text for path in [*paths, "/v1/facets/actors?q=zo"]}
        cursor = old.call("GET", "/v1/feed").expect(200)["cursor"]

        upgrade = self.checkout(TARGET / "debug")
        upgrade.set_parameters("CompressEntries=false")
        upgrade.deploy()
        new = Stack(self.endpoint, old.key)
        for name, resource in old.processed["Resources"].items():
            if resource["Type"] in [*HOLDS_DATA, "AWS::ApiGatewayV2::Api"]:
                self.assertEqual(new.ids[name], old.ids[name], name)
        self.assertEqual({name: new.outputs[name] for name in old.outputs}, old.outputs)

        self.assertEqual({path: new.call("GET", path).text for path in answers}, answers)
        self.assertEqual(new.call("GET", "/v1/entries", key=token["token"]).expect(200)["items"], stored[:1])
        self.assertEqual([new.call("POST", "/v1/entries", entry).expect(200) for entry in [keyed, cut]], stored)
        added = self.append_signed(new, {"action": "after.the.upgrade"})
        self.assertIn("expires_at", added)
        rows = boto3.client("dynamodb").scan(TableName=f"{NAME}-entries")["Items"]
        self.assertTrue(
            all("S" in row["entry"] for row in rows), "a rollback would bring back a sealer that needs text"
        )
        self.assertEqual(new.call("GET", f"/v1/feed?cursor={cursor}").expect(200)["items"], [added])
        self.assertIn("OK: 5 entries", new.annal("verify", "--verifier-key", key, "--checkpoint", str(saved)))
        self.assertIn("all 4 entries", new.annal("verify", "--verifier-key", key, "--bundle", str(bundle)))


class WithoutRunningFunctions(OnMiniStack):
    def assert_built_and_deployed_for(self, architecture):
        stack = Stack(self.endpoint)
        function = boto3.client("lambda").get_function(FunctionName=stack.ids["AppendFunction"])
        self.assertEqual(function["Configuration"]["Architectures"], [architecture])
        code = stack.processed["Resources"]["AppendFunction"]["Properties"]["Code"]
        zipped = boto3.client("s3").get_object(Bucket=code["S3Bucket"], Key=code["S3Key"])["Body"].read()
        with zipfile.ZipFile(io.BytesIO(zipped)) as package:
            self.assertEqual(package.read("bootstrap").decode(), architecture)

    def test_a_guided_deployment_takes_the_default_answers(self):
        self.checkout(None).run("sam build && sam deploy --guided")
        self.assert_built_and_deployed_for("x86_64")

    def test_an_upgrade_builds_for_the_architecture_that_it_deploys(self):
        arm = self.checkout(None)
        arm.set_parameters("Architecture=arm64")
        arm.deploy()
        arm.set_parameters("Architecture=arm64 LogDays=7")
        arm.deploy()
        self.assert_built_and_deployed_for("arm64")
        # Somebody else's clone does not have the edit.
        self.checkout(None).deploy()
        self.assert_built_and_deployed_for("x86_64")

    def test_a_failed_first_deployment_leaves_nothing_in_the_way(self):
        checkout = self.checkout(None)
        template = checkout.path / "infra/template.yaml"
        whole = template.read_text()
        # A resource that comes last, and whose name is taken.
        clash = "  Clash:\n    Type: AWS::Events::EventBus\n    DependsOn: [RecorderSource, NotarySource]\n"
        template.write_text(whole.replace("\nOutputs:", f"\n{clash}    Properties: {{Name: taken}}\n\nOutputs:"))
        boto3.client("events").create_event_bus(Name="taken")
        self.assertIn("ROLLBACK_COMPLETE", checkout.attempt(*commands("README.md", "deploy")).stdout)
        self.assertEqual(boto3.client("dynamodb").list_tables()["TableNames"], [])
        self.assertEqual([b for b in boto3.client("s3").list_buckets()["Buckets"] if "checkpoint" in b["Name"]], [])

        template.write_text(whole)
        checkout.run("sam delete --no-prompts")
        checkout.deploy()
        self.assert_built_and_deployed_for("x86_64")


class AgainstTheReleasedTemplate(unittest.TestCase):
    """What MiniStack cannot show: it does not know all the changes for which AWS replaces a resource."""

    @classmethod
    def setUpClass(cls):
        cls.old = yaml_parse((released() / "source/infra/template.yaml").read_text())
        cls.new = yaml_parse((ROOT / "infra/template.yaml").read_text())

    def test_parameters_take_what_they_took_and_new_ones_have_defaults(self):
        for name, parameter in self.old["Parameters"].items():
            self.assertEqual(
                {**self.new["Parameters"][name], "Description": ""}, {**parameter, "Description": ""}, name
            )
        self.assertEqual([name for name, new in self.new["Parameters"].items() if "Default" not in new], [])

    def test_outputs_keep_their_values(self):
        for name, output in self.old["Outputs"].items():
            self.assertEqual(self.new["Outputs"][name]["Value"], output["Value"], name)

    def test_nothing_that_holds_data_is_replaced(self):
        # Only properties that AWS changes in place belong here.
        may_change = {"RedrivePolicy", "TableClass"}
        kept = {name: old for name, old in self.old["Resources"].items() if old["Type"] in HOLDS_DATA}
        self.assertEqual(len(kept), 12)
        for name, old in kept.items():
            new = self.new["Resources"][name]
            self.assertEqual((new["Type"], new.get("Condition")), (old["Type"], old.get("Condition")), name)
            for key in (old["Properties"].keys() | new["Properties"].keys()) - may_change:
                self.assertEqual(new["Properties"].get(key), old["Properties"].get(key), f"{name}.{key}")


if __name__ == "__main__":
    unittest.main()
