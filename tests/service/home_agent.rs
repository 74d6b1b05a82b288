//! The agent: what it sends to a server that lies, whom it leaves out, and the real command under SIGKILL.

use std::{fmt::Write, sync::Arc};

use futures_util::future::join_all;
use triveil_client::{
    Journal, Phase, Policy, Progress,
    internal::{
        steps::{Bearer, calls},
        with_patience,
    },
};
use triveil_core::{mechanism::Kind, message::Seal, roster::Class};
use triveil_home::{HomeError, Step};
use triveil_lab::{Truth, graph::generate};

use crate::support::{
    Mock, Serve, Site, Table, agent, eventually, memory_journal, metric, request, terms, triveil,
};

const USERS: u32 = 20;

/// A home with the last four of the mock's users.
struct Scene {
    mock: Mock,
    table: Arc<Table>,
    journal: Journal,
    policy: Policy,
}

impl Scene {
    fn new(friends: usize) -> Self {
        let terms = terms(request(Kind::Ranked, 1.0), USERS);
        let mock = Mock::start(&terms);
        mock.script().set_roster_with(&mock.keys, |_| Class::new(0, true));
        mock.script().message = Some(Box::new(move |_| {
            let mut seal =
                Seal::new(terms.parameters.mechanism().second_round().unwrap().sealer(USERS), USERS);
            (0..USERS).for_each(|index| seal.push(index, &[0xa5, 0xa5, 0xa5, 0x40]));
            seal.finish().message(USERS - 1).collect::<Vec<_>>().concat()
        }));
        let friendships =
            mock.handles[..friends].iter().map(|it| (mock.handles[19].clone(), it.clone())).collect();
        let on_read = Some(Box::new(mock.note("follows")) as _);
        let table = Arc::new(Table { accounts: mock.handles[16..].to_vec().into(), friendships, on_read });
        Self { mock, table, journal: memory_journal(), policy: Policy::default() }
    }

    /// Each step is a new agent's, as after a crash.
    async fn step(&self, phase: Phase) -> Result<Step, HomeError> {
        self.mock.script().enter(phase);
        let (connection, bearer) =
            (with_patience(&self.mock.connection, Default::default()), Bearer::new("any").unwrap());
        let (calls, id) = (calls(&connection, &bearer), self.mock.script().terms().id.clone());
        agent(&self.table, self.policy, &self.journal, None).step(&calls, &calls.survey(&id).await?).await
    }
}

const PHASES: [Phase; 3] = [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo];

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_or_reopened_phase_gets_the_same_bytes_and_the_follows_are_read_once() {
    let scene = Scene::new(10);
    for phase in PHASES {
        scene.mock.script().receipts_to_lose = 1;
        assert!(scene.step(phase).await.is_err());
        assert_eq!(scene.step(phase).await.unwrap().stored, 4);
    }
    for phase in PHASES {
        scene.step(phase).await.unwrap();
    }
    let script = scene.mock.script();
    assert_eq!(
        (&script.degrees[..], &script.rows),
        (&[script.degrees[0]; 3][..], &vec![script.rows[0].clone(); 3])
    );
    assert_eq!(script.pooled, vec![script.pooled[0].clone(); 3]);
    assert_eq!(script.calls.iter().filter(|call| *call == "follows").count(), 3);
    let last_read = script.calls.iter().rposition(|call| call == "follows").unwrap();
    assert_eq!(
        script.calls[last_read - 1..=last_read + 1],
        ["GetMessage from 0", "follows", "UploadPooledReport"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_home_without_a_friendship_makes_the_same_calls() {
    let calls = async |friends: usize| {
        let scene = Scene::new(friends);
        for phase in PHASES {
            scene.step(phase).await.unwrap();
        }
        let script = scene.mock.script();
        (script.calls.clone(), script.pooled[0].indices.clone())
    };
    assert_eq!(calls(0).await, calls(19).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn other_terms_or_another_roster_stop_the_home() {
    let scene = Scene::new(10);
    scene.step(Phase::Enrolment).await.unwrap();
    scene.step(Phase::RoundOne).await.unwrap();
    scene.mock.script().set_roster_with(&scene.mock.keys, |at| Class::new(at as u8 / 2, true));
    for phase in [Phase::RoundOne, Phase::RoundTwo] {
        assert!(scene.step(phase).await.unwrap_err().to_string().contains("changed the roster"));
    }
    scene.mock.script().terms().epsilon_millionths += 1;
    assert!(
        scene.step(Phase::Enrolment).await.unwrap_err().to_string().contains("changed the survey's terms")
    );
    let script = scene.mock.script();
    assert_eq!((script.degrees.len(), script.rows.len(), script.pooled.len()), (1, 1, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_accounts_that_agree_were_charged_and_have_budget_take_part() {
    let mut scene = Scene::new(10);
    scene.policy.max_total_epsilon = 1.5;
    let agree = |users: &[usize]| {
        *scene.table.accounts.lock().unwrap() =
            users.iter().map(|&it| scene.mock.handles[it].clone()).collect();
    };
    assert_eq!(scene.step(Phase::Enrolment).await.unwrap().sent, 4);
    // One leaves before each round, one agrees too late, and the roster has one as on her own.
    agree(&[15, 17, 18, 19]);
    scene.mock.script().set_roster_with(&scene.mock.keys, |at| Class::new(0, at != 17));
    assert_eq!(scene.step(Phase::RoundOne).await.unwrap().sent, 2);
    agree(&[15, 16, 17, 19]);
    scene.step(Phase::RoundTwo).await.unwrap();
    assert_eq!(scene.mock.script().pooled[0].indices, [19]);

    scene.mock.script().terms().id = "next".into();
    assert_eq!(scene.step(Phase::Enrolment).await.unwrap().sent, 1);
    scene.mock.script().terms().id = "last".into();
    assert_eq!(scene.step(Phase::Enrolment).await.unwrap().progress, Progress::Missed);
    let ledger = triveil_home::ledger(&scene.journal).unwrap();
    assert_eq!(
        ledger.iter().map(|(charge, accounts)| (charge.epsilon, accounts.len())).collect::<Vec<_>>(),
        [(1.0, 4), (1.0, 1)]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn two_homes_and_a_user_count_their_triangles_although_a_home_is_killed_in_every_phase() {
    let (site, graph) = (Site::new().await, generate::communities(61, 30, 1));
    let handle = |user: u32| format!("u{user}@{}", ["a.example", "b.example"][user as usize % 2]);
    let mut follows = String::from("follower,followed\n");
    for (user, &friend) in (0..61).flat_map(|user| graph.neighbours(user).iter().map(move |it| (user, it))) {
        writeln!(follows, "{},{}", handle(user), handle(friend)).unwrap();
    }
    site.file("follows.csv", follows);
    site.file("friends.txt", graph.neighbours(60).iter().map(|&it| handle(it) + "\n").collect::<String>());
    let server = Serve::start(&site, "").await;
    let (operator, url) = (server.operator(&site), format!("--server http://{}", server.address));
    for (name, first) in [("a", 0), ("b", 1)] {
        site.file(
            &format!("{name}.txt"),
            (first..60).step_by(2).map(|user| handle(user) + "\n").collect::<String>(),
        );
        let made =
            triveil(&site, &format!("home init --domain {name}.example --key {name}.pem")).text().await;
        let admit = made.lines().find_map(|line| line.trim().strip_prefix("triveil ")).unwrap();
        triveil(&site, &format!("{admit} {}", server.flags())).text().await;
    }
    for (domain, is_warned) in [("A.example", false), ("a.exmaple", true)] {
        let capped = triveil(&site, &format!("domain cap {domain} 99 {}", server.flags())).finish().await;
        assert!(capped.success && capped.stderr.contains("spelling") == is_warned, "{}", capped.stderr);
    }
    let create =
        "survey create --id s --mechanism ranked --epsilon 60 --users 61 --max-users 61 --mean-degree 20";
    triveil(&site, &format!("{create} {}", server.flags())).text().await;

    let home = |name: &str, flags: &str| {
        let source = format!(
            "--follows follows.csv --accounts {name}.txt --max-follows 2000 --max-epsilon 60 --max-total-epsilon 99"
        );
        triveil(
            &site,
            &format!(
                "home run {url} --domain {name}.example --key {name}.pem --journal {name} {source} {flags}"
            ),
        )
    };
    let daemon = home("a", "--ops-listen 127.0.0.1:0 --log-format json");
    site.file("token", triveil(&site, &format!("token --data . {}", handle(60))).text().await);
    let user = "--token-file token --friends friends.txt --journal own --yes --max-epsilon 60 --max-total-epsilon 99";
    let user = triveil(&site, &format!("join {url} --survey s {user}"));
    for phase in PHASES {
        // It dies inside a padded step, and then again once that step's upload has arrived.
        let early = home("b", "--survey s");
        eventually("the start", async || early.stderr().contains("started").then_some(())).await;
        tokio::time::sleep(std::time::Duration::from_millis(1800)).await;
        drop(early);
        let again = home("b", "--survey s");
        operator.after("s", phase).await.unwrap();
        assert!(!again.stderr().contains("error"), "{}", again.stderr());
    }
    assert_eq!(home("b", "--survey s --json").json().await["progress"], "complete");
    user.text().await;

    let result = triveil(&site, &format!("survey result s --json {}", server.flags())).json().await;
    assert_eq!([&result["participants"], &result["reports"], &result["homes"]], [61, 61, 2], "{result}");
    let error = Truth::of(&graph).error_of(result["estimate"].as_f64().unwrap());
    assert!(
        error.abs() < 0.3 && (result["friendships"].as_f64().unwrap() - graph.edges() as f64).abs() < 5.0,
        "{result}"
    );
    let commands = ["survey shares s", "survey result s --exclude b.example"];
    let [shares, rest] =
        join_all(commands.map(|it| triveil(&site, &format!("{it} --json {}", server.flags())).lines()))
            .await
            .try_into()
            .unwrap();
    assert_eq!((&shares[0]["enrolled"], &rest[0]["reports"]), (&31.into(), &31.into()));
    let ledger = triveil(&site, "home ledger u1@b.example --journal b --json").json().await;
    assert_eq!((&ledger["total_epsilon"], ledger["surveys"].as_array().unwrap().len()), (&60.0.into(), 1));

    eventually("the last log line", async || daemon.stderr().contains(r#""complete""#).then_some(())).await;
    let log = daemon.stderr();
    let ops = log.split("http://").nth(1).unwrap().split('"').next().unwrap();
    assert_eq!(metric(ops, r#"triveil_home_steps_total{outcome="complete"}"#), 1.0);
    assert!(!log.contains('@'), "{log}");
}
