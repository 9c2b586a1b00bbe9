//! The indexer beside other indexers, faults, damage and time.

use annal_shared::model::{DAY, Filter, Timestamp};
use annal_shared::service::read::{Query, Scope, history};
use annal_shared::store::aws::{self, Services};
use annal_shared::store::dynamodb::item::text;
use annal_tests::relay::Relay;
use annal_tests::{eventually, ids};
use futures_util::future::join_all;

use super::*;
use crate::{annal, sorted};

/// Every entry of the action `a` is found and counted once, and the splits agree with the entries.
async fn assert_all_are_found(api: &Api, appended: &[String]) {
    assert_eq!(sorted(ids(&found(api, "action:a").await)), sorted(appended.to_vec()));
    assert_eq!(stats(api, &[("action", "a")]).await["total"], appended.len());
}

pub(super) async fn faults_of_splits(api: &Api) -> Value {
    api.get("/v1/ledger/split-check").await.expect(200)["faults"].clone()
}

/// Adds a split for each of `sizes`, and returns the entries' ids.
pub(super) async fn add_splits(app: &TestApp, tenant: &str, sizes: &[usize]) -> Vec<String> {
    let mut appended = Vec::new();
    for size in sizes {
        appended.extend(app.acme.in_tenant(tenant).append_numbered(*size).await);
        seal_and_index(app, tenant).await;
    }
    appended
}

#[tokio::test]
async fn a_tenant_is_indexed_by_itself_from_500_entries_on() {
    let app = TestApp::start().await;
    let mut appended = app.acme.append_numbered(499).await;
    app.acme.signed(499).await;
    run_task(app.app(), "update", "acme").await.unwrap();
    assert_all_are_found(&app.acme, &appended).await;
    assert_eq!(Index::of(&app, "acme").await.list, json!({"splits": []}));

    appended.extend(app.acme.append_numbered(1).await);
    let is_indexed = async || Some(Index::of(&app, "acme").await).filter(|index| !index.ranges().is_empty());
    eventually("a split", is_indexed).await.assert_is_whole_and_tidy(500);
    assert_all_are_found(&app.acme, &appended).await;
}

#[tokio::test]
async fn history_from_before_the_index_is_taken_up_by_the_sweep_or_by_a_search() {
    let app = with_small_splits(2).await;
    let mut appended = Vec::new();
    for tenant in ["acme", "Zoë & co/1"] {
        appended.push(app.acme.in_tenant(tenant).append_numbered(50).await);
        app.seal_and_sign(tenant).await;
    }
    app.queued("index").iter().for_each(|message| std::fs::remove_file(message).unwrap());

    assert_all_are_found(&app.acme, &appended[0]).await;
    assert_eq!(deliver_messages(&app).await, [json!({"task": "update", "tenant": "acme"})]);
    Index::of(&app, "acme").await.assert_is_whole_and_tidy(50);

    index::work(app.app(), annal_shared::service::queues::SWEEP, Duration::from_secs(600)).await.unwrap();
    deliver_messages(&app).await;
    Index::of(&app, "Zoë & co/1").await.assert_is_whole_and_tidy(50);
}

#[tokio::test]
async fn indexers_that_race_lose_and_double_nothing() {
    let app = with_small_splits(2).await;
    // With a clock of their own, so that moving it ends no search that runs beside them.
    let indexer = App::new(app.app().config.clone(), app.app().services.clone(), Default::default());
    let mut appended = Vec::new();
    for round in 0..14 {
        appended.extend(app.acme.append_numbered(3).await);
        app.seal_and_sign("acme").await;
        let indexers = join_all(["update", "tidy", "update", "tidy"].map(|task| run_task(&indexer, task, "acme")));
        // Now and then, every claim runs out under its indexer.
        let outlast = async {
            tokio::time::sleep(Duration::from_millis(20 * round)).await;
            indexer.clock.advance(if round % 3 == 0 { AN_HOUR } else { 0 });
            run_task(&indexer, "tidy", "acme").await
        };
        let (outcomes, late, ()) = tokio::join!(indexers, outlast, assert_all_are_found(&app.acme, &appended));
        assert!(outcomes.iter().chain([&late]).all(Result::is_ok), "{outcomes:?}");
    }
    for _ in 0..2 {
        indexer.clock.advance(AN_HOUR);
        run_task(&indexer, "tidy", "acme").await.unwrap();
    }
    Index::of(&app, "acme").await.assert_is_whole_and_tidy(42);
    assert_all_are_found(&app.acme, &appended).await;
    assert_eq!(faults_of_splits(&app.acme).await, json!([]));
}

#[tokio::test]
async fn an_indexer_may_die_or_lose_an_answer_at_any_call() {
    let (app, relay) = (with_small_splits(2).await, Relay::default());
    let services = Services {
        dynamodb: aws::local(&relay.before(&app.dynamodb_endpoint).await),
        s3: aws::local(&relay.before(&app.stack.s3_endpoint).await),
        others: aws::local(&relay.before(&app.stack.events_endpoint).await),
    };
    let faulty = App::new(app.app().config.clone(), services, app.app().clock);
    // One split short of a merge, with entries for one more, and an object that nothing names.
    let mut appended = add_splits(&app, "acme", &[2; 5]).await;
    appended.extend(app.acme.append_numbered(2).await);
    app.seal_and_sign("acme").await;
    let folder = Index::of(&app, "acme").await.folder;
    std::fs::write(folder.join(uuid::Uuid::new_v4().to_string()), "left over").unwrap();
    let objects: Vec<_> =
        files_in(folder.clone()).into_iter().map(|file| (std::fs::read(&file).unwrap(), file)).collect();
    let list = app.scan(&app.tables.tables.state, "splits#").await.remove(0);

    for dies in [true, false] {
        for calls in 0.. {
            files_in(folder.clone()).iter().for_each(|file| std::fs::remove_file(file).unwrap());
            objects.iter().for_each(|(bytes, file)| std::fs::write(file, bytes).unwrap());
            app.put_item(&app.tables.tables.state, list.clone()).await;
            if dies {
                relay.cut_off_after(calls)
            } else {
                relay.fail_after(calls, Relay::FAULTS[1].clone())
            }
            let outcome = run_task(&faulty, "tidy", "acme").await;
            assert!(outcome.as_ref().err().is_none_or(service::Error::is_retryable), "{outcome:?}");
            assert_all_are_found(&app.acme, &appended).await;

            for _ in 0..2 {
                app.advance(AN_HOUR);
                run_task(app.app(), "tidy", "acme").await.unwrap();
            }
            let index = Index::of(&app, "acme").await;
            index.assert_is_whole_and_tidy(12);
            assert_eq!((index.ranges(), &index.splits()[0]["file"]["entries"]), (vec![[0, 12]], &json!(12)));
            if !relay.has_struck() {
                assert!(calls > 25, "only {calls} calls passed the relay");
                break;
            }
        }
    }
}

#[tokio::test]
async fn a_split_that_is_damaged_in_any_way_changes_no_answer_and_is_built_again() {
    let mut app = with_small_splits(2).await;
    let appended = add_splits(&app, "acme", &[30, 50]).await;
    type Damage = fn(&mut Vec<u8>, Vec<u8>);
    let damages: [(&str, Damage); 4] = [
        ("fails its checksum", |bytes, _| bytes.iter_mut().step_by(4000).for_each(|byte| *byte ^= 1)),
        ("is cut short", |bytes, _| bytes.truncate(bytes.len() - 1)),
        ("is cut short", |bytes, _| bytes.clear()),
        ("fails its checksum", |bytes, other| *bytes = other),
    ];
    for (reason, damage) in damages {
        let files = Index::of(&app, "acme").await.files();
        let [mut bytes, other] = [0, 1].map(|split| std::fs::read(&files[split]).unwrap());
        damage(&mut bytes, other);
        std::fs::write(&files[0], bytes).unwrap();
        app = app.restart(|_| {}).await;
        annal(&app.acme, &["verify", "--search-index"]).await.says("positions 0 to 29").says(reason).exits(1);
        assert_all_are_found(&app.acme, &appended).await;

        let messages = deliver_messages(&app).await;
        assert!(messages.iter().any(|message| message["reason"] == format!("the split {reason}")), "{messages:?}");
        assert_eq!(Index::of(&app, "acme").await.ranges(), [[0, 30], [30, 80]]);
        assert_eq!(faults_of_splits(&app.acme).await, json!([]));
    }

    // With no search to notice, the sweep does, and so does a merge.
    std::fs::remove_file(&Index::of(&app, "acme").await.files()[1]).unwrap();
    run_task(app.app(), "tidy", "acme").await.unwrap();
    std::fs::write(&Index::of(&app, "acme").await.files()[0], "damaged").unwrap();
    add_splits(&app, "acme", &[30; 4]).await;
    assert_eq!(Index::of(&app, "acme").await.ranges(), [[0, 200]]);
    assert_eq!(faults_of_splits(&app.acme).await, json!([]));
}

#[tokio::test]
async fn a_bucket_that_does_not_answer_changes_no_answer_and_costs_no_split() {
    let (app, relay) = (with_small_splits(2).await, Relay::default());
    add_splits(&app, "acme", &[50]).await;
    deliver_messages(&app).await;
    let services =
        Services { s3: aws::local(&relay.before(&app.stack.s3_endpoint).await), ..app.app().services.clone() };
    let faulty = App::new(app.app().config.clone(), services, app.app().clock);
    relay.cut_off_after(0);
    let (scope, filter) = (Scope::whole_tenant(crate::acme()), Default::default());
    let total = history::total(&faulty, Query::new(&faulty, &scope, &filter)).await.unwrap();
    assert_eq!((total.count, total.is_exact, relay.has_struck()), (50, true, true));
    assert_eq!(deliver_messages(&app).await, Vec::<Value>::new());
}

#[tokio::test]
async fn a_search_that_runs_out_of_time_gives_a_cursor_or_a_count_that_is_not_exact() {
    let (app, relay) = (with_small_splits(2).await, Relay::default());
    let mut appended = Vec::new();
    for time in ["2026-05-01T10:30Z", "2026-05-02T10:30Z", "2026-05-03T10:30Z"] {
        appended.extend(app.acme.append_all(vec![json!({"action": "a", "occurred_at": time}); 20]).await);
        seal_and_index(&app, "acme").await;
    }
    relay.hang_on(Index::of(&app, "acme").await.splits()[1]["id"].as_str().unwrap());
    let services =
        Services { s3: aws::local(&relay.before(&app.stack.s3_endpoint).await), ..app.app().services.clone() };
    let slow = App::new(app.app().config.clone(), services, app.app().clock);
    let (scope, filter) = (Scope::whole_tenant(crate::acme()), Filter::parse([("search", "action:a")]).unwrap());
    let in_order = |ascending| Query { ascending, ..Query::new(&slow, &scope, &filter) };
    let (total, newest, oldest) = tokio::try_join!(
        history::total(&slow, in_order(false)),
        history::page(&slow, in_order(false), 100),
        history::page(&slow, in_order(true), 100),
    )
    .unwrap();
    assert_eq!((total.count, total.is_exact), (40, false));
    for (ascending, first, reached) in [(true, oldest, "2026-05-02T10:00Z"), (false, newest, "2026-05-02T11:00Z")] {
        assert_eq!((first.entries.len(), first.next.map(|next| next.occurred_at)), (20, Timestamp::parse(reached)));
        let rest = history::page(app.app(), Query { after: first.next, ..in_order(ascending) }, 100).await.unwrap();
        let all = first.entries.iter().chain(&rest.entries).map(|stored| stored.entry.id.to_string());
        assert_eq!(Vec::from_iter(all), appended);
        appended.reverse();
    }
}

#[tokio::test]
async fn expired_entries_leave_the_counts_at_once_and_the_bucket_a_day_later() {
    let app = with_small_splits(2).await;
    app.acme.keep_for(Some(1)).await;
    let doomed = json!({"action": "doomed", "actor": {"id": "xylophonist"}});
    app.acme.append_all([doomed.clone(), doomed.clone()]).await;
    seal_and_index(&app, "acme").await;
    app.acme.append(doomed.clone()).await;
    app.acme.keep_for(None).await;
    let kept = add_splits(&app, "acme", &[2]).await;
    let holds_the_name = async || {
        let objects =
            files_in(Index::of(&app, "acme").await.folder).into_iter().map(|file| std::fs::read(file).unwrap());
        objects.filter(|bytes| bytes.windows(9).any(|text| text == b"lophonist")).count()
    };
    assert_eq!((holds_the_name().await, &stats(&app.acme, &[("action", "doomed")]).await["total"]), (2, &json!(3)));

    app.advance(DAY + 1);
    let counted = stats(&app.acme, &[("search", "-action:annal.*"), ("top", "actor")]).await;
    assert_eq!((&counted["total"], &counted["top"]["actor"]), (&json!(2), &json!([])));
    assert_eq!(found(&app.acme, "doomed").await, Vec::<Value>::new());
    assert_eq!(faults_of_splits(&app.acme).await, json!([]));

    for wait in [DAY, AN_HOUR] {
        app.advance(wait);
        run_task(app.app(), "tidy", "acme").await.unwrap();
    }
    assert_eq!(holds_the_name().await, 0);
    assert_all_are_found(&app.acme, &kept).await;
}

pub(super) async fn edit_list(app: &TestApp, edit: impl FnOnce(&mut Value)) {
    let mut item = app.scan(&app.tables.tables.state, "splits#acme").await.remove(0);
    let mut list = Index::of(app, "acme").await.list;
    edit(&mut list);
    item.insert("document".into(), text(list.to_string()));
    app.put_item(&app.tables.tables.state, item).await;
}

#[tokio::test]
async fn the_index_of_another_release_or_of_a_ledger_since_restored_is_built_again() {
    let app = with_small_splits(2).await;
    let mut appended = add_splits(&app, "acme", &[6]).await;
    let first_file = Index::of(&app, "acme").await.files();
    edit_list(&app, |list| list["layout"] = "0".into()).await;
    assert_all_are_found(&app.acme, &appended).await;
    run_task(app.app(), "tidy", "acme").await.unwrap();
    assert_ne!(Index::of(&app, "acme").await.files(), first_file);
    Index::of(&app, "acme").await.assert_is_whole_and_tidy(6);

    // The ledger loses its last block, and other entries take those positions.
    let ledger = &app.tables.tables.ledger;
    let lost = add_splits(&app, "acme", &[2]).await;
    app.delete_item(ledger, app.scan(ledger, "block#").await.iter().max_by_key(|block| text_of(block, "sk")).unwrap())
        .await;
    for id in lost {
        app.delete_item(&app.tables.tables.entries, &app.row(&id).await).await;
    }
    appended.extend(app.acme.append_all(vec![json!({"action": "a", "occurred_at": "2020-01-01"}); 3]).await);
    annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &app.rows("acme").await).await.unwrap();
    assert_all_are_found(&app.acme, &appended).await;
    deliver_messages(&app).await;
    assert_eq!(Index::of(&app, "acme").await.ranges(), [[0, 9]]);
    assert_eq!(faults_of_splits(&app.acme).await, json!([]));
}

#[tokio::test]
async fn verify_names_a_split_that_hides_an_entry_and_no_split_shows_a_wrong_one() {
    let app = with_small_splits(2).await;
    let appended = app.acme.append_numbered(3).await;
    app.seal_and_sign("acme").await;
    // A well-formed split that lacks one entry.
    let hidden = app.row(&appended[1]).await;
    app.delete_item(&app.tables.tables.entries, &hidden).await;
    run_task(app.app(), "update", "acme").await.unwrap();
    app.put_item(&app.tables.tables.entries, hidden).await;
    annal(&app.acme, &["verify"]).await.exits(0);
    let file = Index::of(&app, "acme").await.files().remove(0);
    let verified = annal(&app.acme, &["verify", "--search-index"]).await;
    verified.says(file.file_name().unwrap().to_str().unwrap()).says("differs from the entries").exits(1);

    std::fs::remove_file(file).unwrap();
    run_task(app.app(), "tidy", "acme").await.unwrap();
    annal(&app.acme, &["verify", "--search-index"]).await.says("agrees with the 3 entries").exits(0);

    // A list that makes searches pass over a split.
    let honest = Index::of(&app, "acme").await.list;
    for (pointer, value) in
        [("/splits/0/file/earliest", json!("2099-01-01T00:00:00Z")), ("/splits/0/file", Value::Null)]
    {
        edit_list(&app, |list| *list.pointer_mut(pointer).unwrap() = value).await;
        annal(&app.acme, &["verify", "--search-index"]).await.says("wrong split").exits(1);
        edit_list(&app, |list| *list = honest.clone()).await;
    }

    // The table decides, so what a split still says of a changed row does not show it.
    app.alter_entry(&appended[0], r#""action":"a""#, r#""action":"b""#).await;
    assert_eq!(sorted(ids(&found(&app.acme, "action:a").await)), sorted(appended[1..].to_vec()));
}
