//! How each domain's part in a survey is printed.

use serde_json::json;
use triveil_proto::{plain_text, text, v1::DomainShare};

use crate::output::{headed_table, say};

pub fn print(shares: &[DomainShare], enrolled: u32, as_json: bool) -> std::io::Result<()> {
    let of_accounts = |it: &DomainShare| f64::from(it.enrolled) / f64::from(enrolled.max(1));
    if as_json {
        return shares.iter().try_for_each(|it| {
            say(json!({
                "domain": it.name,
                "home": it.has_home,
                "enrolled": it.enrolled,
                "participants": it.participants,
                "reports": it.reports,
                "share_of_accounts": of_accounts(it),
                "share_of_triangles": it.share_of_triangles,
            }))
        });
    }
    let row = |it: &DomainShare| {
        vec![
            ("Domain", if it.name.is_empty() { "(not recorded)".into() } else { plain_text(&it.name) }),
            ("Home", if it.has_home { "yes" } else { "no" }.into()),
            ("Enrolled", text::count(it.enrolled)),
            ("Rows", text::count(it.participants)),
            ("Reported", text::count(it.reports)),
            ("Of accounts", text::percent(of_accounts(it))),
            ("Of triangles", text::percent(it.share_of_triangles)),
        ]
    };
    say(headed_table(&shares.iter().map(row).collect::<Vec<_>>(), 2))
}
