//! The walk-through: one server, an operator and three users, all as real processes.

use futures_util::future::join_all;
use triveil_core::mechanism::Kind;

use crate::support::{Mock, Serve, Site, request, terms, triveil};

#[tokio::test(flavor = "multi_thread")]
async fn three_users_take_part_with_their_own_exports() {
    let site = Site::new().await;
    let server = Serve::start(&site, "").await;
    let survey = |action: &str| triveil(&site, &format!("survey {action} {} --json", server.flags()));
    let created =
        survey("create --id winter --name Winter --users 3 --max-users 3 --mean-degree 2 --clustering")
            .json()
            .await;
    assert_eq!((&created["phase"], &created["relationship_dp_epsilon"]), (&"enrolment".into(), &1.1.into()));
    assert!(survey("result winter").error().await.contains("still in enrolment"));

    for name in ["ann", "bo", "cy"] {
        site.file(
            &format!("{name}.token"),
            triveil(&site, &format!("token {name}@Social.Example --data .")).text().await,
        );
    }
    site.file("ann.txt", "\u{feff}@Bo@social.example\r\ncy@social.example\r\n");
    site.file("bo.csv", "Account address,Show boosts\nann@social.example,true\ncy@social.example,true\n");
    site.file("cy.json", r#"[{"acct":"ann"},{"acct":"bo"}]"#);
    let join = |name: &str, flags: &str| {
        triveil(
            &site,
            &format!(
                "join --server http://{} --token-file {name}.token --journal {name} {flags}",
                server.address
            ),
        )
    };

    let asked = join("ann", "--friends ann.txt").finish().await;
    assert!(
        !asked.success
            && asked.stderr.contains("ε = 1 edge LDP, ε = 1.1 relationship DP")
            && asked.stderr.contains("Take part?")
    );
    for words in [&server.address, "2 read", "2.72 times as likely", "may be public", "twice ε"] {
        assert!(asked.stderr.contains(words), "no {words} in {}", asked.stderr);
    }
    assert!(!asked.stderr.contains("bo@"));
    assert!(
        join("ann", "--friends ann.txt --yes --max-epsilon 0.5").error().await.contains("your limit is 0.5")
    );
    assert_eq!(survey("show winter").json().await["enrolled"], 0);

    // Two wait between phases. The third exits each time, and is asked only once.
    let waiting =
        [join("ann", "--friends ann.txt --yes"), join("bo", "--following bo.csv --followers bo.csv --yes")];
    let mut progress = join("cy", "--friends cy.json --yes --no-wait --json").json().await;
    while progress["progress"] != "complete" {
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        progress = join("cy", "--friends cy.json --no-wait --json").json().await;
    }
    for user in waiting {
        assert!(user.text().await.contains("complete"));
    }
    let result = survey("result winter --wait").json().await;
    assert_eq!((&result["reports"], &result["response_rate"]), (&3.into(), &1.0.into()));
    assert_eq!(
        join("cy", "--friends cy.json --survey winter --json").json().await["estimate"],
        result["estimate"]
    );
    assert!(triveil(&site, "ledger --journal cy").text().await.contains("Spent in all: ε = 1"));
    let journal = std::fs::read(site.data().join("ann/journal")).unwrap();
    assert!(!String::from_utf8_lossy(&journal).contains("bo@"));

    survey("delete winter").text().await;
    assert!(survey("list").lines().await.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_same_command_stays_with_her_survey_and_ends_with_its_result() {
    let site = Site::new().await;
    let server = Serve::start(&site, "").await;
    let survey = |action: &str| triveil(&site, &format!("survey {action} {} --json", server.flags()));
    let create =
        |id: &str| survey(&format!("create --id {id} --users 3 --mean-degree 2 --mechanism one-round"));
    let join = |user: u32, flags: &str| {
        let (address, token) = (&server.address, site.token(user));
        triveil(
            &site,
            &format!("join --server http://{address} --token {token} --journal {user} --no-wait {flags}"),
        )
    };
    let same = |user: u32| join(user, "--friends friends --yes --json");
    let friends = site.file("friends", "user0@test.example\nuser1@test.example\n");

    create("first").text().await;
    join_all((0..3).map(|user| same(user).text())).await;
    create("second").text().await;
    assert!(same(3).error().await.contains("several open surveys"));
    assert_eq!(same(0).json().await["survey"], "first");

    survey("advance first").text().await;
    assert!(join(0, "").error().await.contains("needs your friends"));
    assert!(join(0, "--friends gone").error().await.contains("cannot read gone"));
    assert!(triveil(&site, "ledger --journal 0").text().await.contains("Spent in all: ε = 0"));
    join_all((0..3).map(|user| same(user).text())).await;
    let estimate = survey("result first --wait").json().await["estimate"].clone();
    assert!(estimate.is_number());

    // With a list she is offered the next survey, and told of the last. Without one she gets the result.
    let offered = join(0, "--friends friends").finish().await.stderr;
    assert!(offered.contains("your last survey found") && offered.contains("second, by the"), "{offered}");
    assert_eq!(join(0, "--json").json().await["estimate"], estimate);
    survey("cancel second").text().await;
    assert_eq!(same(0).json().await["estimate"], estimate);
    std::fs::remove_file(friends).unwrap();
    assert_eq!(same(0).json().await["estimate"], estimate);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fault_in_her_file_stops_her_before_any_call() {
    let (site, mock) = (Site::embedded(), Mock::start(&terms(request(Kind::Sketch, 1.0), 3)));
    let flags = format!("--server {} --token {} --survey s --journal j", mock.url, mock.token_text());
    let join = || triveil(&site, &format!("join {flags} --friends friends --yes --no-wait"));
    site.file("friends", "bo@test.example\n");
    join().text().await;
    assert_eq!(std::mem::take(&mut mock.script().calls), ["GetSurvey", "Enrol"]);
    site.file("friends", "bo@test.example\nnot a handle\n");
    assert!(join().error().await.contains("line 2"));
    assert!(mock.script().calls.is_empty());
}
