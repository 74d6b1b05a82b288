//! Whole files, read as an app would read them.

use serde_json::json;
use triveil_core::handle::HandleError;

use super::{unpack::tests::gzip, *};
use crate::{
    list_error::Place,
    list_limits::{MAX_CELLS, MAX_DEPTH, MAX_LINES},
};

const BOTH: &str = "bob@b.example eve@xn--caf-dma.example";

fn names(list: &FriendList) -> String {
    list.handles().iter().map(|handle| handle.as_str()).collect::<Vec<_>>().join(" ")
}

fn read_with(bytes: impl AsRef<[u8]>, options: &ExportOptions) -> String {
    names(&FriendList::from_export(bytes.as_ref(), options).unwrap())
}

fn friends(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, &ExportOptions::default())
}

fn contacts<T: ToString>(files: &[T]) -> Result<Contacts, ListError> {
    Contacts::from_exports(files.iter().map(T::to_string), &ExportOptions::default())
}

fn refusal(bytes: impl AsRef<[u8]>) -> ListError {
    FriendList::from_export(bytes.as_ref(), &ExportOptions::default()).unwrap_err()
}

fn with_notes(text: &str) -> (String, String) {
    let contacts = contacts(&[text]).unwrap_or_else(|error| panic!("{error}: {text}"));
    (names(&contacts.under(Relation::Mutual)), contacts.notes().join("\n"))
}

fn key(digit: char) -> String {
    digit.to_string().repeat(64)
}

fn event(author: char, time: u64, follows: char) -> serde_json::Value {
    let tags = json!([["t", "birds"], [], ["p", key(follows), "", null]]);
    json!({"kind": 3, "pubkey": key(author), "created_at": time, "tags": tags})
}

fn page(direction: &str, account: &str, cursor: Option<&str>) -> String {
    let profiles = json!([{"did": format!("did:plc:{account}"), "handle": "name.example"}]);
    json!({"subject": {"did": "did:plc:me"}, direction: profiles, "cursor": cursor}).to_string()
}

#[test]
fn edited_and_resaved_tables_read_like_clean_ones() {
    for text in [
        "bob@b.example\neve@café.example",
        "# mine, \"all\r\n\r\n @Bob@B.example # from work\reve@café.example\nbob@b.example\n\x1a",
        "\u{feff}'@bob@b.example\n\u{200e}“eve@ca\u{200b}fé.example”\u{a0}\n,,\n",
        "\"# a comment, quoted\"\n=\"bob@b.example\",\n,eve@café.example",
        "```csv\nbob@b.example,withReplies=true\neve@café.example,withReplies=false\n```\n",
        "Account address,Languages\nbob@b.example,\neve@café.example, \"en,\nde\"\n",
        "Languages;ACCOUNT\u{a0}ADDRESS \nen, de;bob@b.example\n;;\n#1;eve@café.example\n",
        "Follows of me@a.example\nSaved\ttoday\n\nHandle\tMail\nbob@b.example\tb@c.example\neve@café.example\t",
        "sep=|\nNo|Account address\n1|bob@b.example\n2|eve@café.example\n",
        "Account address,Languages\nbob@b.example,\n\"eve@café.example,\"\"en, de\"\"\"\n",
        "Account address\nbob@b.example\n\u{feff}Account address\neve@café.example\n",
        r#"["bob@b.example", "eve@café.example"]"#,
    ] {
        assert_eq!(friends(text), BOTH, "{text:?}");
    }
}

#[test]
fn handles_are_found_among_bullets_names_and_other_columns() {
    for text in [
        "* bob@b.example\n•eve@café.example",
        "1. @bob@b.example\n2) eve@café.example\n- [x] bob@b.example",
        "Bob Ray bob@b.example\nEve: eve@café.example",
        "Bob <bob@b.example>\neve@café.example (from work)\nbob@b.example\nbob@b.example",
        "- [Bob](https://b.example/@bob)\n- [@eve@café.example](https://café.example/@eve)",
        "1,Bob,bob@b.example\n2,Eve,eve@café.example",
        "Bob\tbob@b.example\nEve\teve@café.example",
        "Wer;Konto\nRay, Bob;bob@b.example\nEve;eve@café.example",
        "Address,Mastodon ID\nb@mail.example,bob@b.example\ne@mail.example,eve@café.example",
        "Address,Social\nb@mail.example,@bob@b.example\ne@mail.example,@eve@café.example",
        "E-mail,Account\nb@mail.example,bob@b.example\ne@mail.example,eve@café.example",
        "Handle,Fediverse\n@bobby,bob@b.example\n@evie,eve@café.example",
        "Account,Link\nbob@b.example,https://web.b.example/@bob\neve@café.example,https://c.example/@eve",
    ] {
        assert_eq!(with_notes(text).0, BOTH, "{text:?}");
    }
    assert!(with_notes("Birds,a@b.example\nChess,c@d.example").1.contains("lists.csv"));
    assert_eq!(with_notes("Wer,Konto\nAnn,a@b.example").1, "took line 1 for a header");
}

#[test]
fn a_profile_link_gives_its_handle_and_a_note_where_the_domain_is_assumed() {
    for path in ["bob", "@bob?x=1", "web/@bob", "users/bob/", "u/bob", "profile/bob", "a/bob/videos"] {
        let (found, notes) = with_notes(&json!([format!("https://b.example/{path}")]).to_string());
        assert!(found == "bob@b.example" && notes.contains("web address"), "{path}");
    }
    for (link, handle) in [
        ("https://c.example/u/bob@b.example", "bob@b.example"),
        ("https://bsky.app/profile/did:plc:b", "did:plc:b"),
    ] {
        assert_eq!(with_notes(link), (handle.into(), String::new()));
    }
}

#[test]
fn an_entry_that_is_no_account_is_skipped_and_counted() {
    let csv =
        "Account address, Show boosts\nhttps://news.example/rss, true\na@b.example, true\nblog.example, true";
    assert_eq!(
        with_notes(csv),
        ("a@b.example".into(), "skipped 2 entries (first line 2) that named no account".into())
    );
    let tags = json!([["p", key('b')], ["p", "birds"], ["p", null], ["p"], ["p", "a@b.example"]]);
    let (found, notes) = with_notes(&json!({"kind": 3, "tags": tags}).to_string());
    assert!(found == key('b') && notes.starts_with("skipped 4 entries (first entry 2)"), "{notes}");
    let both = Contacts::from_follow_exports(
        ["a@b.example"],
        ["a@b.example\nhttps://b.example/@c.rss"],
        &Default::default(),
    );
    assert_eq!(both.unwrap().notes(), ["skipped 1 entry (line 2 of file 2) that named no account"]);
}

#[test]
fn other_nostr_events_and_relay_messages_are_passed_over() {
    let post = json!({"kind": 1, "created_at": 9, "tags": [["p", key('c')]]});
    let messages = [json!(["NOTICE", "slow down"]), post, event('a', 1, 'b'), json!(["OK", "id", true, ""])];
    assert_eq!(friends(messages.map(|message| message.to_string()).join("\n")), key('b'));
}

#[test]
fn bluesky_records_and_bare_profiles_give_their_dids() {
    let value = json!({"$type": "app.bsky.graph.follow", "subject": "did:plc:b"});
    let record = json!({"uri": "at://did:plc:me/app.bsky.graph.follow/1", "value": value});
    for file in [json!({"records": [record]}), json!([record]), value, json!([{"did": "did:plc:b"}])] {
        assert_eq!(friends(file.to_string()), "did:plc:b");
        assert!(contacts(&[file]).unwrap().is_one_way());
    }
    assert_eq!(refusal(json!({"records": [record], "cursor": "1"}).to_string()).cause, Cause::Incomplete);
}

#[test]
fn utf16_is_read_with_or_without_a_mark() {
    for text in ["bob@b.example\r\neve@café.example", "\u{feff}bob@b.example\r\neve@café.example"] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(friends(text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>()), BOTH);
        }
    }
}

#[test]
fn a_code_page_is_needed_only_where_it_changes_a_handle() {
    let legacy = b"bob@b.example\neve@caf\xe9.example";
    assert_eq!(refusal(legacy), Cause::Undecodable.at(Place::Line(2)).in_file(0));
    assert_eq!(friends(b"bob@b.example,Andr\xe9"), "bob@b.example");
    let options = ExportOptions { encoding: Some("cp1252".into()), ..Default::default() };
    assert_eq!(read_with(legacy, &options), BOTH);
    assert_eq!(read_with("bob@b.example\neve@café.example", &options), BOTH);
    assert_eq!(text::code_page("runes"), Err(Cause::UnknownEncoding));
}

#[test]
fn a_bad_line_is_named_and_never_dropped() {
    for (text, cause, line) in [
        ("a@b.example\r\n\r\nbob\r\n", Cause::Handle(HandleError::NoDomain), 3),
        ("bob\na@b.example", Cause::HandleOrTitle(HandleError::NoDomain), 1),
        ("\nMy friends\n", Cause::HandleOrTitle(HandleError::Malformed), 2),
        ("bob@@b.example\nAccount address\n", Cause::Handle(HandleError::Malformed), 1),
        ("nsec1qqqq", Cause::Handle(HandleError::SecretKey), 1),
        ("a@b.example, c@d.example", Cause::SeveralHandles, 1),
        ("a@b.example c@d.example", Cause::SeveralHandles, 1),
        ("Handle,Note\na@b.example,\"x\nc@d.example,y\"", Cause::SeveralHandles, 2),
        ("Handle,Note\na@b.example,\"x\ny\"\n,z", Cause::NoHandle, 4),
        ("a@b.example,\"en\nc@d.example\n", Cause::Quote, 1),
        ("a@b.example,\"en\nc@d.example,\"de\"\n", Cause::Quote, 1),
        ("a@b.example\nann lee@b.example", Cause::Handle(HandleError::Malformed), 2),
        ("Follows of me@a.example\na@b.example", Cause::HandleOrTitle(HandleError::Malformed), 1),
        ("Account address\na@b.example\nc@@d.example", Cause::Handle(HandleError::Malformed), 3),
        ("a@b.example\nhttps://m.example/users/9fq0zt7k2w", Cause::Handle(HandleError::OpaqueUrl), 2),
        ("a@b.example\nhttps://m.example/ap/users/17", Cause::Handle(HandleError::OpaqueUrl), 2),
        ("https://bsky.app/profile/ann.example", Cause::BlueskyName, 1),
        ("https://news.example/atom.xml", Cause::NotAProfile, 1),
        ("Address,Social\na@mail.example,a@b.example", Cause::WhichColumn, 1),
        ("Address,Mastodon\na@mail.example,", Cause::NoHandle, 2),
        ("Name,E-mail\nAnn,a@mail.example", Cause::WhichColumn, 1),
        ("a@b.example\n#NAME?,true\n", Cause::FormulaError, 2),
        ("Account address,Hide notifications\na@b.example,true", Cause::Mutes, 1),
        (&",".repeat(MAX_CELLS), Cause::TooWide, 1),
        (&format!("{{\"skipped\":\n{}", "[".repeat(MAX_DEPTH)), Cause::JsonTooDeep, 2),
    ] {
        assert_eq!(refusal(text), cause.at(Place::Line(line)).in_file(0), "{text:?}");
    }
}

#[test]
fn other_files_are_refused_for_what_they_are() {
    for (bytes, cause) in [
        (&b"PK\x03\x04"[..], Cause::Archive),
        (&gzip(&[&b"outbox.json"[..], &[0; 246], b"ustar"].concat()), Cause::Archive),
        (br#"{"@context": "x", "orderedItems": ["https://a.example/users/ann"]}"#, Cause::ActivityPub),
        (br#"{"@context": "https://www.w3.org/ns/activitystreams", "followers": "x"}"#, Cause::ActivityPub),
        (b"Birds,a@b.example\nChess,a@b.example\nBirds,c@d.example", Cause::Lists),
        (b"List name,Account address\nBirds,a@b.example", Cause::Lists),
        (
            br#"{"records": [{"value": {"$type": "app.bsky.graph.block", "subject": "did:plc:b"}}]}"#,
            Cause::NotFollowRecords,
        ),
        (&vec![b'\n'; MAX_LINES + 1], Cause::TooLong),
        (b"\x89PNG\r\n\x1a\n\0\0", Cause::Binary),
        (b"[{\"acct\": \"\x95\\x\"}]", Cause::Undecodable),
        (b"<!DOCTYPE html>", Cause::Markup),
        (br#"{"error": "The access token is invalid"}"#, Cause::UnknownJson),
        (br#"{"kind": 1, "tags": []}"#, Cause::NotKind3),
        (br#"[{"acct": "a@b.example"}, {"id": "7"}]"#, Cause::JsonShape),
        (br#"[{"acct": "a@b.example"}"#, Cause::JsonCutShort),
        (br#"[{"acct": "a@b.example"}]]"#, Cause::JsonSyntax),
    ] {
        assert_eq!(refusal(bytes).cause, cause);
    }
}

#[test]
fn no_error_quotes_the_file() {
    for text in [
        "secret",
        "a@b.example,\"secret",
        r#"{"kind": "secret"}"#,
        r#"{"follows": ["secret"]}"#,
        r#"{"kind": 3, "tags": [["p", "secret"]]}"#,
        r#"{"user": {"contacts": [{"account_id": "a@b.example", "sharing": "secret"}]}}"#,
    ] {
        let error = refusal(text);
        assert!(!format!("{error} {error:?}").contains("secret"), "{error}");
    }
}

#[test]
fn a_local_mastodon_account_takes_its_url_only_as_a_last_resort_and_with_a_note() {
    let accounts = json!([
        {"acct": "bob", "url": "https://web.a.example/@bob", "created_at": "2024-01-01T00:00:00.000Z"},
        {"acct": "eve@b.example", "url": "https://web.b.example/@eve"},
    ]);
    let home = ExportOptions { home_domain: Some("A.example".into()), ..Default::default() };
    assert_eq!(read_with(accounts.to_string(), &home), "bob@a.example eve@b.example");
    assert!(Contacts::from_exports([accounts.to_string()], &home).unwrap().notes().is_empty());
    let (guessed, notes) = with_notes(&accounts.to_string());
    assert_eq!(guessed, "bob@web.a.example eve@b.example");
    assert!(notes.contains("web address") && notes.contains("1 entry (entry 1)"), "{notes}");
    let akkoma = r#"[{"acct": "bob", "fqn": "bob@a.example", "url": "https://web.a.example/users/bob"}]"#;
    assert_eq!(with_notes(akkoma), ("bob@a.example".into(), String::new()));
    assert_eq!(refusal(r#"[{"acct": "bob"}]"#), Cause::NoHomeDomain.at(Place::Entry(1)).in_file(0));
}

#[test]
fn a_diaspora_archive_gives_both_directions() {
    let contact =
        |id, sharing, receiving| json!({"account_id": id, "sharing": sharing, "receiving": receiving});
    let contacts = [
        contact("both@x", true, true),
        contact("in@x", true, false),
        contact("out@x", false, true),
        contact("none@x", false, false),
    ];
    let archive = json!({"user": {"private_key": "\"[".repeat(200), "contacts": contacts}});
    let contacts =
        Contacts::from_exports([gzip(archive.to_string().as_bytes())], &Default::default()).unwrap();
    assert_eq!(names(&contacts.under(Relation::Mutual)), "both@x");
    assert_eq!(names(&contacts.under(Relation::Either)), "both@x in@x out@x");
    assert!(!contacts.is_one_way());
}

#[test]
fn the_newest_nostr_event_replaces_the_others() {
    let relay = format!("{}\n{}", json!(["EVENT", "s", event('a', 2, 'c')]), json!(["EOSE", "s"]));
    let files = [event('a', 1, 'b').to_string(), relay, event('a', 0, 'd').to_string()];
    assert_eq!(names(&contacts(&files).unwrap().under(Relation::Either)), key('c'));
    assert_eq!(contacts(&[event('a', 1, 'b'), event('e', 2, 'b')]).unwrap_err().cause, Cause::SeveralOwners);
}

#[test]
fn a_bluesky_list_needs_its_last_page() {
    let (first, last) = (page("follows", "b", Some("next")), page("follows", "c", None));
    assert_eq!(refusal(&first).cause, Cause::Incomplete);
    assert_eq!(contacts(&[&first, &page("followers", "b", None)]).unwrap_err().cause, Cause::Incomplete);
    assert_eq!(names(&contacts(&[&last, &first]).unwrap().under(Relation::Mutual)), "did:plc:b did:plc:c");
    assert_eq!(friends(first + &last), "did:plc:b did:plc:c");
}

#[test]
fn a_file_given_as_the_wrong_direction_is_refused_by_number() {
    let following = page("follows", "b", None);
    let error = Contacts::from_follow_exports([&following], [&following], &Default::default()).unwrap_err();
    assert_eq!((error.cause, error.file()), (Cause::NotFollowers, Some(1)));
}

#[test]
fn exports_of_one_direction_say_so() {
    for text in [
        "Account address\na@b.example",
        "a@b.example,withReplies=false",
        r#"[{"acct": "a@b.example"}]"#,
        &event('a', 1, 'b').to_string(),
        &page("followers", "b", None),
    ] {
        assert!(contacts(&[text]).unwrap().is_one_way(), "{text}");
    }
    assert!(!contacts(&["a@b.example"]).unwrap().is_one_way());
    assert!(!contacts(&[page("follows", "b", None), page("followers", "b", None)]).unwrap().is_one_way());
}

#[test]
fn an_export_without_accounts_is_an_empty_list() {
    for text in ["", "Account address,Show boosts\n", "[]", r#"{"follows": []}"#] {
        assert_eq!(friends(text), "");
    }
}

#[test]
fn an_overlong_list_is_refused_at_the_line_that_passes_the_limit() {
    let text: String = (0..FriendList::MAX + 9).map(|number| format!("did:plc:{number}\n")).collect();
    assert_eq!(refusal(text), Cause::TooMany.at(Place::Line(FriendList::MAX + 1)).in_file(0));
}
