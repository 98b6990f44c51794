//! A model, two methods and a finding that are written against the traits alone, run by a real coordinator and workers.

mod overload;
mod rating;
mod spring;

use std::future::pending;
use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::net::TcpListener;
use uuid::Uuid;
use wearout_coordinator::{Coordinator, Database, LeaseRules};
use wearout_methods::{Catalogue, METHODS, MethodEntry};
use wearout_proto::api::StudyState;
use wearout_testing::{StudyFiles, TestDatabase};
use wearout_views::findings::{FindingKind, Layouts};
use wearout_worker::{Access, Client, Settings, TimeLimits};

static CATALOGUE: Catalogue = Catalogue {
    models: &[&spring::MODEL],
    lives: &wearout_life::LIVES,
    methods: &[&METHODS, &[MethodEntry::of::<overload::Overload>(), MethodEntry::of::<rating::Rating>()]],
};
const LAYOUTS: Layouts = Layouts(&[&[FindingKind::of::<overload::WorstCase>()]]);

const OVERLOAD: &str = "kind = \"overload\"\nfactors = [1, 1.5, 0.5, 1.25]";

/// Coils of 3 and 6 N/mm make a spring of 2 N/mm.
fn study(name: &str, method: &str) -> StudyFiles {
    StudyFiles::new(&format!(
        "name = {name:?}\n[variables]\nforce = {{ distribution = \"normal\", mean = 10, std = 2 }}\n\
         [model]\nkind = \"spring\"\ncoils = [3, 6]\nload = \"force\"\n[method]\n{method}"
    ))
}

/// Only bounds a test that has already gone wrong.
async fn wait_for(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), poll)
        .await
        .unwrap_or_else(|_| panic!("no end to waiting for {what}"));
}

/// Runs `test` with a coordinator on PostgreSQL and this many workers, each with a cache of its own.
async fn with_service(workers: usize, test: impl AsyncFnOnce(&Client)) {
    let database = TestDatabase::create();
    let (store, rules) = (
        Database::Postgres { url: database.url.clone(), deadline: Database::USUAL_DEADLINE },
        LeaseRules { duration: Duration::from_secs(9), max_attempts: 3 },
    );
    let coordinator = Coordinator::open(&CATALOGUE, LAYOUTS, &store, rules).await.expect("a coordinator");
    let listener = TcpListener::bind("127.0.0.1:0").await.expect("a port");
    let address = listener.local_addr().expect("an address").to_string();
    let client = Client::new(&address, &Access { token: None, authorities: None }).expect("a client");
    for index in 0..workers {
        let settings = Settings {
            name: format!("worker {index}"),
            catalogue: &CATALOGUE,
            threads: 1,
            cache_bytes: 1 << 20,
            solvers: Vec::new(),
            solver_timeout: Duration::from_secs(1),
            solver_calls: None,
            time_limits: TimeLimits::default(),
        };
        tokio::spawn(wearout_worker::run(client.clone(), settings, pending()));
    }
    tokio::select! {
        ended = coordinator.serve(listener, pending()) => panic!("the coordinator stopped: {ended:?}"),
        () = test(&client) => {}
    }
}

async fn submit(client: &Client, files: &StudyFiles) -> Uuid {
    let parts = [("study.toml".to_owned(), files.0["study.toml"].clone().into())];
    client.submit(&parts, Uuid::new_v4()).await.expect("a valid study").id
}

/// The result and the report.
async fn run(client: &Client, files: &StudyFiles) -> (Json, String) {
    let id = submit(client, files).await;
    wait_for("the study", async || client.status(id).await.expect("a status").state != StudyState::Running).await;
    let report = client.html(id).await.expect("a report");
    (client.result(id).await.expect("a result"), String::from_utf8_lossy(&report).into_owned())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_method_on_a_new_model_reaches_the_result_the_report_and_a_sweep() {
    with_service(4, async |client| {
        let (result, report) = run(client, &study("single", OVERLOAD)).await;
        assert_eq!(result["worst_case"], json!({ "factor": 1.5, "deflection": 7.5, "stiffness": 2.0 }));
        assert_eq!((&result["method"], &result["evaluations"]), (&json!("overload"), &json!(4)));
        assert!(
            report.contains("The spring gives by 7.5 mm at most.") && report.contains("The worst case"),
            "{report}"
        );
        assert_eq!(spring::count("single", "made"), 1);

        let swept = study("swept", &format!("{OVERLOAD}\n[sweep]\n\"model.coils\" = [[3, 6], [8, 8]]"));
        let (result, report) = run(client, &swept).await;
        assert_eq!(result["sweep"][1]["result"]["worst_case"]["deflection"], 3.75);
        assert!(report.to_lowercase().contains("worst deflection"), "{report}");
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_standard_methods_work_on_a_new_model() {
    with_service(2, async |client| {
        // 7 mm takes 14 N, which is two standard deviations above the mean.
        let failing = |method: &str| study("standard", &format!("{method}\n[failure]\nsag = \"deflection > 7\""));
        let (form, report) = run(client, &failing("kind = \"form\"")).await;
        assert!((form["failure"]["sag"]["beta"].as_f64().unwrap() - 2.0).abs() < 1e-6, "{form}");
        assert!(report.contains("sag"));
        let (sampled, _) = run(client, &failing("kind = \"monte_carlo\"\nsamples = 100000")).await;
        assert!((sampled["failure"]["sag"]["probability"].as_f64().unwrap() - 0.02275).abs() < 0.002, "{sampled}");
        assert_eq!(sampled["units"]["deflection"], "mm");
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn children_with_other_means_run_on_the_model_that_is_already_prepared() {
    with_service(1, async |client| {
        let method = "kind = \"rating\"\nbracket = [0, 32]\ndeflection = 10\nrounds = 14";
        let (result, _) = run(client, &study("rated", method)).await;
        // 1.5 times the force, over 2 N/mm, is 10 mm.
        assert!((result["outputs"]["rated_force"].as_f64().unwrap() - 40.0 / 3.0).abs() < 32.0 / 16384.0, "{result}");
        assert_eq!(spring::count("rated", "prepared"), 1);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn cancelling_a_study_halts_the_preparation_of_its_model() {
    with_service(1, async |client| {
        let id = submit(client, &study("hung", OVERLOAD).model("hangs = true")).await;
        wait_for("the preparation", async || spring::count("hung", "prepared") > 0).await;
        client.cancel(id).await.unwrap();
        wait_for("the halt", async || spring::count("hung", "halted") > 0).await;
        assert_eq!(run(client, &study("next", OVERLOAD)).await.0["converged"], true);
    })
    .await;
}

#[test]
fn the_keys_of_a_new_kind_are_checked_like_any_others() {
    let sound = || study("faulty", OVERLOAD);
    for (files, expected) in [
        (sound().model("hang = true"), "study.toml:5: model: unknown key \"hang\"; did you mean \"hangs\"?"),
        (sound().edited("study.toml", "[3, 6]", "[3, -6]"), "study.toml:6:"),
        (sound().edited("study.toml", "\"spring\"", "\"sprung\""), "did you mean \"spring\"?"),
        (sound().model("constant = true"), "is solved once for all samples, so it cannot use the variable \"force\""),
        (StudyFiles::new(&format!("[method]\n{OVERLOAD}")), "overload needs a model with a stiffness"),
    ] {
        let error = files.submission_of(&CATALOGUE).map(drop).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
