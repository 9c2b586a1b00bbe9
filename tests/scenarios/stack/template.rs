//! The SAM template against what `annal dev` runs and what the code needs.

use std::collections::BTreeSet;

use annal_tests::{TestApp, repository};
use serde_json::{Value, json};

use crate::sorted;

/// The template as JSON, with `!Ref X` as `{"!Ref": "X"}`.
fn template() -> Value {
    json!(
        serde_norway::from_str::<serde_norway::Value>(
            &std::fs::read_to_string(repository("infra/template.yaml")).unwrap()
        )
        .unwrap()
    )
}

fn resources(kind: &str) -> Vec<(String, Value)> {
    let all = template()["Resources"].as_object().unwrap().clone();
    all.into_iter().filter(|(_, resource)| resource["Type"] == kind).collect()
}

fn items(value: &Value) -> Vec<Value> {
    value
        .as_array()
        .cloned()
        .unwrap_or_else(|| Some(value.clone()).filter(|value| !value.is_null()).into_iter().collect())
}

#[tokio::test]
async fn the_tables_are_those_of_annal_dev() {
    let app = TestApp::by_hand().await;
    let tables = resources("AWS::DynamoDB::Table");
    assert_eq!(tables.len(), json!(app.tables.tables).as_object().unwrap().len());
    for (_, table) in tables {
        let declared = &table["Properties"];
        assert_eq!(
            (&table["DeletionPolicy"], &declared["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]),
            (&json!("RetainExceptOnCreate"), &json!(true))
        );
        let name = declared["TableName"]["!Sub"].as_str().unwrap().replace("${AWS::StackName}", &app.options.stack);
        let actual = app.tables.client.describe_table().table_name(&name).send().await.unwrap().table.unwrap();
        let ttl = app
            .tables
            .client
            .describe_time_to_live()
            .table_name(&name)
            .send()
            .await
            .unwrap()
            .time_to_live_description
            .unwrap();

        let keys = |keys: &[aws_sdk_dynamodb::types::KeySchemaElement]| -> Value {
            keys.iter()
                .map(|key| json!({"AttributeName": key.attribute_name(), "KeyType": key.key_type().as_str()}))
                .collect()
        };
        let indexes = actual.global_secondary_indexes().iter().map(|index| {
            let projection = index.projection().unwrap();
            let projection = json!({"ProjectionType": projection.projection_type().unwrap().as_str(), "NonKeyAttributes": projection.non_key_attributes()});
            json!({"IndexName": index.index_name(), "KeySchema": keys(index.key_schema()), "Projection": projection})
        });
        let attributes = actual
            .attribute_definitions()
            .iter()
            .map(|a| json!({"AttributeName": a.attribute_name(), "AttributeType": a.attribute_type().as_str()}));
        let as_set = |values: Vec<Value>| sorted(values.iter().map(Value::to_string).collect());
        assert_eq!(declared["KeySchema"], keys(actual.key_schema()));
        assert_eq!(as_set(items(&declared["GlobalSecondaryIndexes"])), as_set(indexes.collect()));
        assert_eq!(as_set(items(&declared["AttributeDefinitions"])), as_set(attributes.collect()));
        let view = actual.stream_specification().and_then(|stream| stream.stream_view_type()).map(|view| view.as_str());
        assert_eq!(declared["StreamSpecification"]["StreamViewType"].as_str(), view);
        assert_eq!(declared["TimeToLiveSpecification"]["AttributeName"].as_str(), ttl.attribute_name());
    }
}

#[test]
fn the_routes_are_those_of_annal_dev() {
    let mut declared = Vec::new();
    for (name, function) in resources("AWS::Serverless::Function") {
        let binary =
            function["Metadata"]["BuildProperties"]["Binary"].as_str().unwrap().strip_prefix("annal-").unwrap();
        assert_eq!(format!("{}function", binary.replace('-', "")), name.to_lowercase());
        assert!(repository("functions").join(binary).is_dir());
        for event in function["Properties"]["Events"].as_object().into_iter().flat_map(|events| events.values()) {
            let [method, path] =
                ["Method", "Path"].map(|part| event["Properties"][part].as_str().unwrap_or("$default"));
            declared.push(format!("{method} {path} {name}"));
        }
    }
    let functions = ["Append", "GetEntry", "ListFeed", "Export", "Control", "Proofs", "Viewer", "Compat"];
    assert_eq!(functions.len(), annal_compat::ALL_ROUTES.len());
    let served = functions.iter().zip(annal_compat::ALL_ROUTES).flat_map(|(function, routes)| {
        routes.iter().map(move |route| format!("{} {} {function}Function", route.method(), route.path()))
    });
    assert_eq!(sorted(declared), sorted(served.chain(["$default $default CompatFunction".into()]).collect()));
    assert_eq!(
        resources("AWS::Serverless::Function").len(),
        std::fs::read_dir(repository("functions")).unwrap().count()
    );
}

#[test]
fn only_the_eraser_can_change_an_entry_and_each_role_writes_only_its_own_part() {
    let all = template()["Resources"].clone();
    let mut writes = Vec::new();
    for (name, function) in resources("AWS::Serverless::Function") {
        for policy in items(&function["Properties"]["Policies"]) {
            let document =
                policy["!Ref"].as_str().map_or(&policy, |managed| &all[managed]["Properties"]["PolicyDocument"]);
            for statement in document["Statement"].as_array().expect("no policy template, whose grants are wide") {
                let statement = statement.get("!If").map_or(statement, |choice| &choice[1]);
                let resource = statement["Resource"].to_string();
                assert!(!statement["Action"].to_string().contains('*') && resource != "\"*\"", "{statement}");
                let is_write = |action: &&str| {
                    action.starts_with("dynamodb:")
                        && !["Get", "Query", "Scan", "Describe", "List"].iter().any(|read| action.contains(read))
                };
                for action in items(&statement["Action"]).iter().filter_map(Value::as_str).filter(is_write) {
                    let table = statement["Resource"]["!GetAtt"].as_str().unwrap();
                    let keys = items(&statement["Condition"]["ForAllValues:StringLike"]["dynamodb:LeadingKeys"]);
                    let is_eraser = name == "EraserFunction";
                    assert!(!is_eraser || !keys.contains(&json!("hold#*")), "the eraser could end a hold");
                    match table {
                        "EntriesTable.Arn" if is_eraser && action == "dynamodb:UpdateItem" => assert_eq!(
                            statement["Condition"]["ForAllValues:StringEquals"]["dynamodb:Attributes"],
                            json!(["pk", "sk", "ttl"])
                        ),
                        "EntriesTable.Arn" | "StateTable.Arn" if is_eraser && action == "dynamodb:DeleteItem" => {}
                        "EntriesTable.Arn" => assert_eq!(action, "dynamodb:PutItem", "{name}"),
                        // Only whoever has AWS credentials makes keys.
                        _ => assert!(
                            !keys.is_empty() && keys.iter().all(|key| key.as_str().unwrap().ends_with("#*")),
                            "{name}"
                        ),
                    }
                    writes.push((table.to_owned(), name.clone()));
                }
            }
        }
    }
    let writers = |table: &str| {
        let of_table = writes.iter().filter(|(written, _)| written == table);
        Vec::from_iter(of_table.map(|(_, name)| name.trim_end_matches("Function")).collect::<BTreeSet<_>>())
    };
    assert_eq!(writers("LedgerTable.Arn"), ["Notary", "Sealer"]);
    assert_eq!(
        writers("EntriesTable.Arn"),
        ["Append", "Compat", "Control", "Eraser", "Export", "Recorder", "Streamer", "Worker"]
    );
}

#[test]
fn buckets_are_private_encrypted_and_tls_only_and_exports_expire() {
    let all = template()["Resources"].clone();
    for (name, bucket) in resources("AWS::S3::Bucket") {
        let blocks = bucket["Properties"]["PublicAccessBlockConfiguration"].as_object().unwrap();
        assert_eq!(blocks.values().collect::<Vec<_>>(), [true; 4]);
        assert!(bucket["Properties"]["BucketEncryption"].is_object());
        let refusal = &all[format!("{name}Policy")]["Properties"]["PolicyDocument"]["Statement"][0];
        assert_eq!(
            (&refusal["Effect"], &refusal["Condition"]),
            (&json!("Deny"), &json!({"Bool": {"aws:SecureTransport": "false"}}))
        );
    }
    let rule = &all["ExportBucket"]["Properties"]["LifecycleConfiguration"]["Rules"][0];
    assert_eq!(rule["ExpirationInDays"], json!({"!Ref": "ExportDays"}));
    assert!(rule["AbortIncompleteMultipartUpload"].is_object());
}

#[test]
fn every_parameter_and_alarm_is_in_the_manual() {
    let page = |name| std::fs::read_to_string(repository("docs").join(name)).unwrap();
    for parameter in template()["Parameters"].as_object().unwrap().keys() {
        assert!(page("deployment.md").contains(&format!("`{parameter}`")), "{parameter}");
    }
    for (alarm, _) in resources("AWS::CloudWatch::Alarm") {
        assert!(page("operation.md").contains(&format!("`{}`", alarm.trim_end_matches("Alarm"))), "{alarm}");
    }
}

#[test]
fn what_a_deleted_stack_keeps_does_not_outlive_a_failed_first_deployment() {
    let all = template()["Resources"].clone();
    let kept: Vec<_> =
        all.as_object().unwrap().iter().filter(|(_, resource)| resource["UpdateReplacePolicy"] == "Retain").collect();
    assert_eq!(kept.len(), 7);
    for (name, resource) in kept {
        assert_eq!(resource["DeletionPolicy"], "RetainExceptOnCreate", "{name}");
    }
}

#[test]
fn queues_are_read_with_bounded_concurrency_and_streams_give_up_before_a_record_is_gone() {
    let (all, level) =
        (template()["Resources"].clone(), template()["Parameters"]["QueueConcurrency"]["Default"].clone());
    let defaults = template()["Mappings"]["Concurrency"][level.as_str().unwrap()].clone();
    let mut concurrency = 0;
    for (name, mapping) in resources("AWS::Lambda::EventSourceMapping") {
        let is_default = mapping["Condition"] != "HasOwnQueues";
        let mapping = &mapping["Properties"];
        let (source, attribute) = mapping["EventSourceArn"]["!GetAtt"].as_str().unwrap().split_once('.').unwrap();
        if attribute == "StreamArn" {
            assert!(mapping["MaximumRecordAgeInSeconds"].as_u64().is_some_and(|age| age < 24 * 3600), "{name}");
            assert!(mapping["DestinationConfig"]["OnFailure"].is_object(), "{name}");
        } else {
            let most = &mapping["ScalingConfig"]["MaximumConcurrency"];
            let most = most["!FindInMap"][2].as_str().map_or(most, |name| &defaults[name]).as_u64().unwrap();
            concurrency += if is_default { most } else { 0 };
            // A throttled delivery counts too, so the retries have to outlast any throttling.
            let queue = &all[source]["Properties"];
            let [tries, seconds] = [&queue["RedrivePolicy"]["maxReceiveCount"], &queue["VisibilityTimeout"]];
            let [tries, seconds] = [tries, seconds].map(|number| number.as_u64().unwrap());
            let retention = queue["MessageRetentionPeriod"].as_u64().unwrap();
            assert!((48 * 3600..retention).contains(&(tries * seconds)), "{name} must end as a dead letter");
            assert!(seconds <= 12 * 60, "{name} must fail twice within 15 minutes");
        }
    }
    assert_eq!(template()["Conditions"]["SharesQueues"]["!Equals"][1], level);
    assert_eq!(concurrency, 6, "a new account may run only 10 functions at once, and the API needs some");
}

#[test]
fn work_that_keeps_failing_stays_in_alarm_between_its_tries() {
    let all = template()["Resources"].clone();
    let mut mappings = resources("AWS::Lambda::EventSourceMapping");
    mappings.retain(|(_, mapping)| mapping["Properties"]["ScalingConfig"].is_object());
    let functions = mappings.iter().map(|(_, mapping)| mapping["Properties"]["FunctionName"]["!Ref"].as_str().unwrap());
    for alarm in functions.map(|name| name.replace("Function", "Errors")).chain(["FailingWork".into()]) {
        let properties = &all[format!("{alarm}Alarm")]["Properties"];
        let seconds = properties["Period"].as_u64().unwrap() * properties["EvaluationPeriods"].as_u64().unwrap();
        assert!(properties["DatapointsToAlarm"] == 1 && seconds > 2 * 12 * 60, "{alarm}");
    }
}

#[test]
fn no_stream_assumes_a_role_of_this_account_unless_a_parameter_names_it() {
    let statements = template()["Resources"]["RunStreams"]["Properties"]["PolicyDocument"]["Statement"].clone();
    let mut assuming = items(&statements);
    assuming.retain(|statement| statement.to_string().contains("sts:AssumeRole"));
    let [others, named] = &assuming[..] else { panic!("{assuming:?}") };
    assert_eq!(others["Condition"]["StringNotEquals"], json!({"aws:ResourceAccount": {"!Ref": "AWS::AccountId"}}));
    assert_eq!(named["!If"][1]["Resource"]["!Split"][1], json!({"!Ref": "StreamRoles"}));
    assert_eq!(json!(template()["Resources"]).to_string().matches("sts:AssumeRole").count(), 2);
}

#[test]
fn only_the_old_versions_of_the_latest_checkpoint_expire() {
    let rules = &template()["Resources"]["CheckpointBucket"]["Properties"]["LifecycleConfiguration"]["Rules"];
    let rule = json!({"Status": "Enabled", "TagFilters": [{"Key": "latest", "Value": "true"}],
        "NoncurrentVersionExpiration": {"NoncurrentDays": 7}});
    assert_eq!(*rules, json!([rule]));
}

#[test]
fn no_deployment_can_choose_another_processor_than_the_build() {
    let parameter = &template()["Parameters"]["Architecture"];
    assert_eq!(parameter["AllowedValues"], json!([parameter["Default"]]));
}

#[test]
fn each_rule_has_an_alarm_for_events_that_it_loses() {
    for (name, rule) in resources("AWS::Events::Rule") {
        // A schedule's event needs no dead-letter queue, since the next one does its work.
        let is_schedule = rule["Properties"]["ScheduleExpression"].is_string();
        let metric = if is_schedule { "FailedInvocations" } else { "InvocationsFailedToBeSentToDlq" };
        let mut alarms = resources("AWS::CloudWatch::Alarm");
        alarms.retain(|(_, alarm)| alarm["Properties"]["MetricName"] == metric);
        let mut dimensions = alarms.iter().map(|(_, alarm)| alarm["Properties"]["Dimensions"].to_string());
        let dimensions = dimensions.find(|dimensions| dimensions.contains(&name)).unwrap_or_else(|| panic!("{name}"));
        // CloudWatch has the figures of a custom bus's rule only under both names.
        assert_eq!(dimensions.contains("EventBusName"), rule["Properties"]["EventBusName"].is_object(), "{name}");
    }
}

#[test]
fn the_access_log_is_json_and_says_why_a_function_was_not_reached() {
    let settings = &template()["Resources"]["Api"]["Properties"]["AccessLogSettings"];
    let line: Value = settings["Format"].as_str().unwrap().parse().unwrap();
    assert_eq!(line["integration_error"], "$context.integrationErrorMessage");
}

#[test]
fn an_upgrade_reaches_every_reader_of_entries_before_any_writer() {
    let template = template();
    let resource = |name: &str| &template["Resources"][format!("{name}Function")];
    let waits_for = |name: &str, other: &str| {
        let other = json!(format!("{other}Function"));
        items(&resource(name)["DependsOn"]).contains(&other)
            || resource(name)["Properties"]["Tags"].to_string().contains(&other.to_string())
    };
    let readers =
        ["ExportWorker", "GetEntry", "Indexer", "ListFeed", "Proofs", "Publisher", "Sealer", "Streamer", "Worker"];
    let writers = ["Append", "Control", "Eraser", "Export", "Recorder"];
    // It is both.
    assert_eq!(readers.into_iter().find(|reader| !waits_for("Compat", reader)), None);
    assert_eq!(writers.into_iter().find(|writer| !waits_for(writer, "Compat")), None);
    let neither = ["Notary", "Viewer"];
    assert_eq!(resources("AWS::Serverless::Function").len(), readers.len() + writers.len() + neither.len() + 1);
}
