"""A stack that has been deployed to MiniStack, as its callers reach it."""

import json
import os
import re
import subprocess
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import boto3
from checkout import TARGET

NAME = "annal"


class KeepRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass
class Answer:
    status: int
    headers: dict[str, str]
    text: str

    def expect(self, status: int) -> Any:
        assert self.status == status, self
        return json.loads(self.text)


class Stack:
    def __init__(self, endpoint: str, key: str = "") -> None:
        cloudformation = boto3.client("cloudformation")
        outputs = cloudformation.describe_stacks(StackName=NAME)["Stacks"][0]["Outputs"]
        self.outputs = {output["OutputKey"]: output["OutputValue"] for output in outputs}
        pages = cloudformation.get_paginator("list_stack_resources").paginate(StackName=NAME)
        self.ids = {r["LogicalResourceId"]: r["PhysicalResourceId"] for p in pages for r in p["StackResourceSummaries"]}
        self.processed: Any = cloudformation.get_template(StackName=NAME, TemplateStage="Processed")["TemplateBody"]
        self.create_routes()
        self.url = f"{endpoint}/_aws/execute-api/{self.ids['Api']}/$default"
        self.key = key
        self.tenant = "acme"

    def create_routes(self) -> None:
        """MiniStack ignores an HTTP API's OpenAPI body, so its routes are made from the one that SAM wrote."""
        gateway, api = boto3.client("apigatewayv2"), self.ids["Api"]
        for route in gateway.get_routes(ApiId=api)["Items"]:
            gateway.delete_route(ApiId=api, RouteId=route["RouteId"])
        for path, methods in self.processed["Resources"]["Api"]["Properties"]["Body"]["paths"].items():
            for method, operation in methods.items():
                [function] = set(re.findall(r"\$\{(\w+Function)\.Arn}", json.dumps(operation)))
                arn = boto3.client("lambda").get_function(FunctionName=self.ids[function])["Configuration"][
                    "FunctionArn"
                ]
                integration = gateway.create_integration(
                    ApiId=api, IntegrationType="AWS_PROXY", IntegrationUri=arn, PayloadFormatVersion="2.0"
                )
                key = path if path == "$default" else f"{method.upper()} {path}"
                gateway.create_route(ApiId=api, RouteKey=key, Target=f"integrations/{integration['IntegrationId']}")

    def call(self, method: str, path: str, body: object = None, key: str | None = None) -> Answer:
        headers = {"Authorization": f"Bearer {self.key if key is None else key}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers | {"Annal-Tenant": self.tenant}, method=method)
        try:
            response = urllib.request.build_opener(KeepRedirects).open(request, timeout=60)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            named = {name.lower(): value for name, value in response.headers.items()}
            return Answer(response.status, named, response.read().decode())

    def annal(self, *arguments: str, program: Path = TARGET / "debug/annal") -> str:
        environment = os.environ | {"ANNAL_URL": self.url, "ANNAL_KEY": self.key, "ANNAL_TENANT": self.tenant}
        ran = subprocess.run(
            [program, *arguments], env=environment, capture_output=True, text=True, timeout=120, check=False
        )
        assert ran.returncode == 0, ran
        return ran.stdout
