//! `triveil run`, `plan` and `simulate` agree with the server, with the theory and with each other.

use serde_json::Value;
use triveil_core::mechanism::Kind;
use triveil_lab::graph::{Graph, generate};
use triveil_proto::Phase;

use crate::support::{Rig, SCHEDULE, Serve, Site, edge_list, eventually, metric, request, terms, triveil};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

fn site_with(graph: &Graph) -> Site {
    let site = Site::embedded();
    edge_list(&site, graph);
    site
}

#[tokio::test(flavor = "multi_thread")]
async fn bytes_agree_with_the_server_the_entropy_the_planner_and_the_simulator() {
    let graph = generate::communities(1500, 30, 2);
    let (site, settings) = (site_with(&graph), "--mechanism full,one-ns,two-ns,sketch --sampling 0.1 --json");
    let server = Serve::start(&site, "").await;
    let runs = triveil(
        &site,
        &format!("run --graph graph.txt --seed 1 --concurrency 32 {settings} {}", server.flags()),
    )
    .lines()
    .await;
    let simulated =
        triveil(&site, &format!("simulate --graph graph.txt --seed 1 --runs 5 {settings}")).lines().await;
    let planned =
        triveil(&site, &format!("plan --users 1500 --mean-degree {} {settings}", graph.size().mean_degree))
            .lines()
            .await;

    for (run, simulated) in runs.iter().zip(&simulated) {
        let planned = planned.iter().find(|planned| planned["mechanism"] == run["mechanism"]).unwrap();
        let ratio =
            |predicted: &Value, field: &str| number(&predicted[field]["max"]) / number(&run[field]["max"]);
        for ratio in [
            ratio(simulated, "download_bytes"),
            ratio(planned, "download_bytes"),
            ratio(planned, "upload_bytes"),
        ] {
            assert!((0.85..1.15).contains(&ratio), "{ratio}: {run}\n{planned}");
        }
        if let Some(entropy) = run["entropy_bytes"].as_f64() {
            assert!(
                (entropy..1.15 * entropy + 1500.0 * 1500.0)
                    .contains(&number(&run["download_bytes"]["total"])),
                "{run}"
            );
        }
        assert!(number(&run["roster_bytes"]) <= 3.0 * 1500.0);
    }
    // The clients' count stops a few closing frames short of the server's.
    eventually("the connections to close", async || {
        (metric(&server.ops, "triveil_connections") == 0.0).then_some(())
    })
    .await;
    for (ours, theirs) in [("read", "written"), ("written", "read")] {
        let clients: f64 = runs.iter().map(|run| number(&run["socket_bytes"][ours])).sum();
        let served = metric(&server.ops, &format!("triveil_socket_{theirs}_bytes_total"));
        assert!((clients - served).abs() <= 40.0 * 4.0 * 33.0 + 1000.0, "{clients} and {served}");
    }
}

/// Two-sample Kolmogorov–Smirnov at a level of 0.001, for each mechanism, and for all together by rank.
#[tokio::test(flavor = "multi_thread")]
async fn run_and_simulate_give_estimates_of_one_distribution() {
    const RUNS: usize = 25;
    let site = site_with(&generate::communities(40, 20, 3));
    let settings =
        "--graph graph.txt --mechanism full,one-ns,two-ns,sketch,one-round --sampling 0.2 --epsilon 4 --json";
    let simulated = triveil(&site, &format!("simulate {settings} --runs 2000 --seed 1")).lines().await;
    let mut quantiles = vec![Vec::new(); simulated.len()];
    for seed in 0..RUNS {
        let runs = triveil(&site, &format!("run {settings} --seed {seed} --concurrency 20")).lines().await;
        for ((run, simulated), quantiles) in runs.iter().zip(&simulated).zip(&mut quantiles) {
            let below = simulated["estimates"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|it| number(it) < number(&run["estimate"]));
            quantiles.push(below.count() as f64 / 2000.0);
        }
    }
    let differs = |quantiles: &[f64]| {
        let share = |&at: &f64| {
            (quantiles.iter().filter(|&&it| it <= at).count() as f64 / quantiles.len() as f64 - at).abs()
        };
        quantiles.iter().map(share).fold(0.0, f64::max)
            > 1.95 * (1.0 / quantiles.len() as f64 + 1.0 / 2000.0).sqrt()
    };
    assert!(
        !quantiles.iter().any(|quantiles| differs(quantiles)) && !differs(&quantiles.concat()),
        "{quantiles:?}"
    );
    assert!(
        differs(&quantiles.concat().iter().map(|at| at * at).collect::<Vec<_>>()),
        "the test has no power"
    );
}

/// At ε = 8 one survey is precise enough to tell: counting by heads would be about 19% low here.
#[tokio::test(flavor = "multi_thread")]
async fn estimates_stay_centred_when_users_drop_out() {
    let site = site_with(&generate::communities(500, 60, 4));
    for (flags, seeds) in [
        ("--dropout 0.2 --mechanism sketch", 8),
        ("--dropout 0.2 --mechanism full", 4),
        ("--drop-largest 0.1 --mechanism sketch", 4),
    ] {
        let (mut errors, mut covered) = (Vec::new(), 0);
        for seed in 0..seeds {
            let run = triveil(&site, &format!("run --graph graph.txt --epsilon 8 --clustering --seed {seed} --concurrency 50 --json {flags}")).json().await;
            let truth = number(&run["true_triangles"]);
            assert!(
                (0.7..0.91).contains(&number(&run["response_rate"])) && run["failed_clients"] == 0,
                "{run}"
            );
            assert!(
                (number(&run["clustering"]) / number(&run["true_clustering"]) - 1.0).abs() < 0.15,
                "{run}"
            );
            covered += u32::from((number(&run["interval"][0])..number(&run["interval"][1])).contains(&truth));
            errors.push(number(&run["estimate"]) / truth - 1.0);
        }
        let mean = errors.iter().sum::<f64>() / f64::from(seeds);
        assert!(mean.abs() < 0.04 && covered + 1 >= seeds, "{flags}: {errors:?}, {covered} covered");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn tiny_surveys_end_cleanly() {
    let rig = Rig::new().await;
    for users in 0..3 {
        rig.operator.create(&terms(request(Kind::Full, 1.0), 5), SCHEDULE).await.unwrap();
        for user in 0..users {
            rig.enrol(user).await.unwrap();
        }
        let failure = rig.operator.advance("s", Phase::Enrolment).await.unwrap().failure.unwrap();
        assert!(failure.contains(&format!("too few participants: {users} answered")), "{failure}");
        rig.operator.delete("s").await.unwrap();
    }
    let run = |edges: &str| {
        rig.site.file("graph.txt", edges);
        triveil(&rig.site, "run --graph graph.txt --mechanism full,one-ns,two-ns,sketch,one-round --json")
    };
    assert!(run("").error().await.contains("no edges"));
    assert!(run("1 2\n").error().await.contains("too few participants: 2 answered"));
    let lines = run("1 2\n2 3\n").lines().await;
    assert!(
        lines.len() == 5 && lines.iter().all(|line| line["participants"] == 3 && line["estimate"].is_f64())
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn processes_that_split_the_users_get_the_estimate_of_one() {
    let site = site_with(&generate::communities(101, 20, 5));
    let server = Serve::start(&site, "").await;
    let run = format!("run --graph graph.txt --mechanism two-ns --seed 9 --json {}", server.flags());
    let whole = triveil(&site, &run).json().await;
    for shard in [1, 2, 3]
        .map(|shard| triveil(&site, &format!("{run} --survey split --shard {shard}/3 --ramp-up 50ms")))
    {
        let part = shard.json().await;
        assert_eq!((&part["estimate"], &part["reports"]), (&whole["estimate"], &101.into()));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn nobody_downloads_more_than_max_download() {
    let site = site_with(&generate::communities(800, 40, 6));
    let runs = triveil(
        &site,
        "run --graph graph.txt --mechanism auto,full,one-ns,two-ns --max-download 6kB --seed 1 --json",
    )
    .lines()
    .await;
    assert!(
        runs.iter().all(|run| (1500.0..=6000.0).contains(&number(&run["download_bytes"]["max"]))),
        "{runs:?}"
    );
    assert!(
        triveil(&site, "plan --users 100000 --mean-degree 50 --max-download 2kB")
            .error()
            .await
            .contains("no setting fits")
    );
    let swamped = triveil(&site, "plan --users 200 --mean-degree 3").finish().await;
    assert!(swamped.success && swamped.stderr.contains("swamp"));
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_flags_get_one_line_that_names_them() {
    let site = site_with(&generate::communities(20, 5, 1));
    for command in ["run --graph graph.txt", "simulate --graph graph.txt", "plan --users 20 --mean-degree 4"]
    {
        for (flags, named) in [
            ("--epsilon 0", "epsilon"),
            ("--epsilon -1", "epsilon"),
            ("--epsilon NaN", "epsilon"),
            ("--sampling 0.9 --mechanism full", "at most 0.6106"),
            ("--sampling NaN", "sampling"),
            ("--mechanism one-round --clustering", "clustering"),
            ("--mechanism sketch --clipping published", "sketch"),
            ("--mechanism nonsense", "one-ns"),
        ] {
            let finished = triveil(&site, &format!("{command} {flags}")).finish().await;
            assert!(!finished.success && finished.stdout.is_empty(), "{command} {flags}");
            assert!(
                finished.stderr.lines().count() == 1 && finished.stderr.contains(named),
                "{}",
                finished.stderr
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sweeps_give_csv_and_charts_and_label_what_is_not_private() {
    let site = site_with(&generate::communities(120, 20, 1));
    let sweep = "simulate --graph graph.txt --runs 2 --mechanism one-ns --clipping published --epsilon 1,2 --users 60,120 --sampling 0.1,0.2 --beta 1e-3,1e-6";
    let csv = triveil(&site, &format!("{sweep} --csv --report <b>.html")).text().await;
    assert_eq!(csv.lines().count(), 17);
    assert!(csv.lines().skip(1).all(|line| line.contains(",false,")));
    assert!(triveil(&site, sweep).text().await.contains("NOT PRIVATE"));
    let page = std::fs::read_to_string(site.data().join("<b>.html")).unwrap();
    assert_eq!(page.matches("<svg").count(), 4);
    assert!(
        page.contains("--report '&lt;b&gt;.html' --seed ")
            && page.contains("not private")
            && !page.contains("src=")
    );

    triveil(&site, "simulate --graph graph.txt --runs 2 --paper-figures --report paper.html").text().await;
    assert_eq!(std::fs::read_to_string(site.data().join("paper.html")).unwrap().matches("<svg").count(), 10);
}
