//! The walk-through: one server, an operator and three users, all as real processes.

use crate::support::{Serve, Site, triveil};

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
