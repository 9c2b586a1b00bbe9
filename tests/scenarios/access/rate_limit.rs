use annal_tests::{Api, TestApp};
use futures_util::future::join_all;

#[tokio::test]
async fn a_persons_reads_are_limited_in_a_sliding_minute_across_instances() {
    let app = TestApp::with(|options| drop(options.variables.remove("ANNAL_READS_PER_MINUTE"))).await;
    let mut second_instance = app.options.clone();
    (second_instance.data, second_instance.runs_workers) = (app.path("second"), false);
    let second_instance = annal::dev::Stack::start(second_instance).await.unwrap();
    // Two tokens of one person, at two instances.
    let apis = [
        app.acme.token("admin", &[]).await,
        Api { url: second_instance.url.clone(), ..app.acme.token("admin", &[]).await },
    ];
    let admitted = async |count: usize| {
        let answers = join_all((0..count).map(|n| apis[n % 2].get("/v1/me"))).await;
        answers.iter().filter(|answer| answer.status == 200).count()
    };
    assert_eq!(admitted(20).await, 20);
    app.advance(40);
    assert_eq!(admitted(50).await, 40);
    let refused = apis[0].get("/v1/entries").await;
    refused.problem(429, "rate_limited");
    assert!((1..=20).contains(&refused.header("retry-after").parse().unwrap()));
    assert_eq!(apis[0].get("/api/v1/activity").await.header("retry-after"), "60");

    for unaffected in
        [app.acme.clone(), app.acme.token("member", &[]).await, app.acme.in_tenant("globex").token("admin", &[]).await]
    {
        unaffected.get("/v1/me").await.expect(200);
    }
    // The first 20 have left the window; the 40 have not.
    app.advance(21);
    assert_eq!(admitted(30).await, 20);
}

#[tokio::test]
async fn a_read_costs_about_one_write_unit_however_high_the_limit() {
    let app = TestApp::proxied(false).await;
    assert_eq!(app.app().config.reads_per_minute, 6000);
    let admin = app.acme.token("admin", &[]).await;
    let reads = async {
        // Four minutes of reads in every second, and then some that are far apart.
        for pause in [[1, 0].repeat(240), vec![7; 200]].concat() {
            admin.get("/v1/me").await.expect(200);
            app.advance(pause);
        }
    };
    let (_, mut calls) = app.proxy().meter(reads).await;
    calls.retain(|call| call.is_write());
    assert!(calls.iter().all(|call| call.capacity_units <= 1.0), "the item has outgrown a write unit");
    assert!((680..720).contains(&calls.len()), "{} writes for 680 reads", calls.len());
    let counters = app.scan(&app.tables.tables.state, "rate#").await.remove(0);
    assert!(counters.len() < 80, "{counters:?}");
}
