//! Only a valid token of the right kind is served, on every RPC.

use std::{sync::Arc, time::SystemTime};

use ed25519_dalek::{
    SigningKey,
    pkcs8::{EncodePrivateKey, EncodePublicKey, spki::der::pem::LineEnding},
};
use tonic::Request;
use triveil_core::mechanism::Kind;
use triveil_proto::{Phase, Reason, v1};
use triveil_server::secrets::Issuer;

use crate::support::{HOUR, Rig, SCHEDULE, Site, bearing, handle, reason, request, terms};

fn with<T>(token: Option<&str>, message: T) -> Request<T> {
    match token {
        Some(token) => bearing(token, message),
        None => Request::new(message),
    }
}

async fn participant_calls(rig: &Rig, token: Option<&str>) -> [Option<Reason>; 7] {
    let (mut client, id) = (rig.participant(), || "s".to_owned());
    let download = || v1::DownloadRequest { survey_id: id(), offset: 0 };
    let report = v1::UploadReportRequest { survey_id: id(), report: Some(Default::default()) };
    [
        reason(client.list_surveys(with(token, Default::default())).await),
        reason(client.get_survey(with(token, v1::GetSurveyRequest { survey_id: id() })).await),
        reason(client.enrol(with(token, v1::EnrolRequest { survey_id: id(), degree: None })).await),
        reason(client.get_roster(with(token, download())).await),
        reason(client.upload_row(with(token, futures_util::stream::iter([rig.chunk(&[]).await]))).await),
        reason(client.get_message(with(token, download())).await),
        reason(client.upload_report(with(token, report)).await),
    ]
}

async fn admin_calls(rig: &Rig, token: Option<&str>) -> [Option<Reason>; 6] {
    let (mut client, id) = (rig.admin(), || "s".to_owned());
    [
        reason(client.create_survey(with(token, Default::default())).await),
        reason(client.list_surveys(with(token, Default::default())).await),
        reason(client.get_survey(with(token, v1::GetSurveyRequest { survey_id: id() })).await),
        reason(
            client.advance_survey(with(token, v1::AdvanceSurveyRequest { survey_id: id(), phase: 1 })).await,
        ),
        reason(client.cancel_survey(with(token, v1::CancelSurveyRequest { survey_id: id() })).await),
        reason(client.delete_survey(with(token, v1::DeleteSurveyRequest { survey_id: id() })).await),
    ]
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_tokens_are_refused_on_every_rpc() {
    let site = Arc::new(Site::new().await);
    let [trusted, unknown] = [1, 2].map(|seed| SigningKey::from_bytes(&[seed; 32]));
    let public = site.file("home.pub", trusted.verifying_key().to_public_key_pem(LineEnding::LF).unwrap());
    let [trusted, unknown] = [("home.pem", trusted), ("unknown.pem", unknown)]
        .map(|(name, key)| site.file(name, key.to_pkcs8_pem(LineEnding::LF).unwrap()));
    let rig = Rig::start(site.clone(), |config| config.issuers = vec![("Test.Example".into(), public)]).await;
    rig.operator.create(&terms(request(Kind::Full, 1.0), 5), SCHEDULE).await.unwrap();

    let later = SystemTime::now() + HOUR / 2;
    let issue = |domain, key, audience, handle: &str, expiry| {
        Issuer::for_domain(domain, key, audience).unwrap().issue(&handle.parse().unwrap(), expiry)
    };
    let own = handle(0);
    let good = issue("test.example", &trusted, "triveil", own.as_str(), later);
    let parts = |token: &str| token.split('.').map(str::to_owned).collect::<Vec<_>>();
    let (first, second) = (parts(&site.token(0)), parts(&site.token(1)));
    let wrong = [
        (None, Reason::NoToken),
        (Some("nonsense".into()), Reason::BadToken),
        (Some("x".repeat(5000)), Reason::BadToken),
        (
            Some(issue("test.example", &trusted, "triveil", own.as_str(), SystemTime::now() - HOUR)),
            Reason::ExpiredToken,
        ),
        (Some(issue("test.example", &unknown, "triveil", own.as_str(), later)), Reason::BadToken),
        (Some(issue("other.example", &trusted, "triveil", "a@other.example", later)), Reason::BadToken),
        (Some(issue("triveil:local", &trusted, "triveil", own.as_str(), later)), Reason::BadToken),
        (Some(issue("test.example", &trusted, "elsewhere", own.as_str(), later)), Reason::BadToken),
        (Some(issue("test.example", &trusted, "triveil", "a@other.example", later)), Reason::WrongDomain),
        (Some(issue("test.example", &trusted, "triveil", "a@sub.test.example", later)), Reason::WrongDomain),
        // Another user's claims under her own signature, and under the algorithm `none`.
        (Some(format!("{}.{}.{}", first[0], second[1], first[2])), Reason::BadToken),
        (Some(format!("eyJhbGciOiJub25lIn0.{}.", second[1])), Reason::BadToken),
    ];
    for (token, expected) in &wrong {
        assert_eq!(participant_calls(&rig, token.as_deref()).await, [Some(*expected); 7], "{token:?}");
    }
    assert_eq!(participant_calls(&rig, Some(&site.admin_token())).await, [Some(Reason::BadToken); 7]);
    assert_eq!(admin_calls(&rig, None).await, [Some(Reason::NoToken); 6]);
    for token in wrong.iter().filter_map(|wrong| wrong.0.as_ref()).chain([&good, &site.token(0)]) {
        assert_eq!(admin_calls(&rig, Some(token)).await, [Some(Reason::BadToken); 6]);
    }
    let survey = rig.state().await;
    assert_eq!((survey.phase, survey.enrolled), (Phase::Enrolment, 0));

    assert_eq!(participant_calls(&rig, Some(&good)).await[..3], [None; 3]);
    // The signature is remembered by now, and the expiry must still be checked.
    rig.clock.advance(HOUR * 3 / 4);
    assert_eq!(participant_calls(&rig, Some(&good)).await, [Some(Reason::ExpiredToken); 7]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_acts_for_its_own_subject_alone() {
    let rig = Rig::new().await;
    let users = rig.open_round_one(&terms(request(Kind::Full, 1.0), 4)).await;
    let outsider = rig.site.token(50);
    assert_eq!(participant_calls(&rig, Some(&outsider)).await[3..5], [Some(Reason::NotEnrolled); 2]);
    for &user in &users {
        rig.send_row(user, &[]).await.unwrap();
    }
    rig.operator.after("s", Phase::RoundOne).await.unwrap();
    assert_eq!(participant_calls(&rig, Some(&outsider)).await[5..], [Some(Reason::NotEnrolled); 2]);
    assert_eq!(rig.state().await.reports, 0);
}
