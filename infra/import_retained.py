"""Begins a stack from what a deleted one left behind: its tables, checkpoint bucket and keys.

`sam deploy` cannot import resources, so run this first, and then deploy as usual. It needs only what
`pip install aws-sam-cli` installs, and your AWS credentials and region.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import boto3
from botocore.exceptions import BotoCoreError, ClientError, WaiterError
from samcli.yamlhelper import yaml_parse

TEMPLATE = Path(__file__).with_name("template.yaml")
CHANGE_SET = "import-retained"


def identifiers(stack: str, bucket: str, key_id: str) -> dict[str, dict[str, str]]:
    """How CloudFormation finds each resource, by its name in the template."""
    return {
        "EntriesTable": {"TableName": f"{stack}-entries"},
        "LedgerTable": {"TableName": f"{stack}-ledger"},
        "StateTable": {"TableName": f"{stack}-state"},
        "CheckpointBucket": {"BucketName": bucket},
        "SigningKey": {"KeyId": key_id},
    }


def template_of(names: list[str]) -> dict[str, Any]:
    """The real template cut down to `names`. An import may create nothing, and may have no outputs."""
    whole = yaml_parse(TEMPLATE.read_text())
    # Plain `Retain`, so that nothing is deleted even if this first operation of the stack is rolled back.
    resources = {name: {**whole["Resources"][name], "DeletionPolicy": "Retain"} for name in names}
    return {"Parameters": whole["Parameters"], "Conditions": whole["Conditions"], "Resources": resources}


def import_resources(stack: str, found_by: dict[str, dict[str, str]]) -> None:
    cloudformation = boto3.client("cloudformation")
    template = template_of(list(found_by))
    cloudformation.create_change_set(
        StackName=stack,
        ChangeSetName=CHANGE_SET,
        ChangeSetType="IMPORT",
        TemplateBody=json.dumps(template),
        ResourcesToImport=[
            {"LogicalResourceId": name, "ResourceType": template["Resources"][name]["Type"], "ResourceIdentifier": by}
            for name, by in found_by.items()
        ],
    )
    try:
        waiter = cloudformation.get_waiter("change_set_create_complete")
        waiter.wait(StackName=stack, ChangeSetName=CHANGE_SET, WaiterConfig={"Delay": 3})
    except WaiterError as error:
        # Otherwise it would stand in the way of the next try.
        cloudformation.delete_change_set(StackName=stack, ChangeSetName=CHANGE_SET)
        sys.exit(f"Nothing was imported: {error.last_response.get('StatusReason', error)}")
    cloudformation.execute_change_set(StackName=stack, ChangeSetName=CHANGE_SET)
    cloudformation.get_waiter("stack_import_complete").wait(StackName=stack, WaiterConfig={"Delay": 5})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stack", required=True, help="the deleted stack's name, which the new one must have too")
    parser.add_argument("--checkpoint-bucket", required=True, help="its output CheckpointBucketName")
    parser.add_argument("--signing-key-id", required=True, help="its output SigningKeyId")
    parser.add_argument("--stream-key-id", help="its output StreamKeyId; without it, streams need their secrets again")
    arguments = parser.parse_args()
    found_by = identifiers(arguments.stack, arguments.checkpoint_bucket, arguments.signing_key_id)
    if arguments.stream_key_id:
        found_by["StreamKey"] = {"KeyId": arguments.stream_key_id}
    try:
        import_resources(arguments.stack, found_by)
    except (BotoCoreError, ClientError) as error:
        sys.exit(f"The import failed: {error}")
    print(f"The stack {arguments.stack} now holds {', '.join(found_by)}. Run `sam build && sam deploy` for the rest.")


if __name__ == "__main__":
    main()
