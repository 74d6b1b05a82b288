//! The consent screen, and its question.

use std::io::{self, Write};

use anyhow::ensure;
use triveil_client::{Contacts, Handle, Policy, Relation, Review, Survey, internal::state};
use triveil_proto::text;

use crate::output::{self, tell};

/// Who is asked, by whom, and about which list.
pub struct Screen<'a> {
    pub server: &'a str,
    pub handle: &'a Handle,
    pub contacts: &'a Contacts,
    pub policy: &'a Policy,
}

impl Screen<'_> {
    /// Shows what taking part means. It is an error if she does not agree.
    pub fn ask(&self, survey: &Survey, review: &Review, yes: bool) -> anyhow::Result<()> {
        tell(self.facts(survey, review));
        tell(format_args!("\n{}\n", self.cautions(review).join("\n")));
        ensure!(
            yes || agrees("Take part?")?,
            "you did not agree, and nothing was sent; scripts can pass --yes"
        );
        Ok(())
    }

    fn facts(&self, survey: &Survey, review: &Review) -> String {
        let stars =
            if review.sends_degree { ", with a noised number of your friends who take part" } else { "" };
        let sent = format!("{}{stars}", state(survey).terms.parameters.mechanism().describe().sent);
        let relation = match survey.relation() {
            Relation::Mutual => "you follow and that follow you",
            _ => "you follow or that follow you",
        };
        let friends = text::exact_count(self.contacts.under(survey.relation()).handles().len() as u64);
        let rows = [
            ("Server", self.server.to_owned()),
            ("Survey", format!("{}, by the {} mechanism", survey.id(), survey.mechanism())),
            ("Name", survey.name().to_owned()),
            ("You", format!("{}. The server and other users can tell that you took part", self.handle)),
            ("Friends", format!("{friends} read: accounts that {relation}. The list stays here")),
            ("You send", sent),
            ("Guarantee", review.guarantee.to_string()),
            (
                "Spent so far",
                format!("ε = {} of your limit of {}", review.spent_epsilon, self.policy.max_total_epsilon),
            ),
            (
                "Traffic",
                format!(
                    "about {} down and {} up",
                    text::bytes(review.download_bytes),
                    text::bytes(review.upload_bytes)
                ),
            ),
        ];
        let filled = rows.into_iter().filter(|row| !row.1.is_empty());
        output::table(filled.map(|(name, value)| vec![name.to_owned(), value]), 2)
    }

    fn cautions(&self, review: &Review) -> Vec<String> {
        let epsilon = review.guarantee.edge_ldp;
        vec![
            format!(
                "ε = {epsilon} means that whatever you send is at most {} times as likely with any one friend as without.",
                factor(epsilon)
            ),
            "Your follows may be public on your home server anyway, and Triveil cannot hide them there.".into(),
            "If your home server also takes part for you, doing both can cost you twice ε: the two ledgers do not \
             know of each other."
                .into(),
        ]
    }
}

/// e^ε to two decimals, rounded up so that the promise is not overstated.
fn factor(epsilon: f64) -> f64 {
    (100.0 * epsilon.exp()).ceil() / 100.0
}

fn agrees(question: &str) -> io::Result<bool> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        tell("");
    }
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_factor_is_never_rounded_down() {
        assert_eq!([0.001, 1.0, 1.5].map(super::factor), [1.01, 2.72, 4.49]);
    }
}
