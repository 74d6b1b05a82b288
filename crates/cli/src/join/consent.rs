//! The consent screens, and their questions.

use std::{
    fmt,
    io::{self, IsTerminal, Write},
};

use triveil_client::{Contacts, Handle, Policy, Relation, Review, Survey, internal::state};
use triveil_fediverse::Home;
use triveil_proto::text;

use crate::output::{self, tell};

/// She said no, or there was nobody to ask.
#[derive(Debug)]
pub struct Declined;

impl fmt::Display for Declined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("you did not agree, and nothing about your friends was sent; scripts can pass --yes")
    }
}

impl std::error::Error for Declined {}

/// Who is asked, by whom, and about which list.
pub struct Screen<'a> {
    pub server: &'a str,
    pub handle: &'a Handle,
    pub contacts: &'a Contacts,
    pub policy: &'a Policy,
    /// Whether she got her token by signing in.
    pub signed_in: bool,
}

impl Screen<'_> {
    /// Shows what taking part means. It is an error if she does not agree.
    pub fn ask(&self, survey: &Survey, review: &Review, yes: bool) -> anyhow::Result<()> {
        tell(self.facts(survey, review));
        tell(format_args!("\n{}\n", self.cautions(review).join("\n")));
        require_yes("Take part?", yes)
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
        let mut lines = vec![
            format!(
                "ε = {epsilon} means that whatever you send is at most {} times as likely with any one friend as without.",
                factor(epsilon)
            ),
            "Your follows may be public on your home server anyway, and Triveil cannot hide them there.".into(),
            "If your home server also takes part for you, doing both can cost you twice ε: the two ledgers do not \
             know of each other."
                .into(),
        ];
        if self.signed_in {
            lines.push(
                "Signing in showed this server how many follows and followers you have, outside ε.".into(),
            );
        }
        lines
    }
}

/// e^ε to two decimals, rounded up so that the promise is not overstated.
fn factor(epsilon: f64) -> f64 {
    (100.0 * epsilon.exp()).ceil() / 100.0
}

/// Comes before the survey's own screen, for the server shows its surveys only to those who have a token.
pub fn ask_to_sign_in(server: &str, home: &Home, yes: bool) -> anyhow::Result<()> {
    tell(format_args!(
        "\n{server} gives you a token once {host} has told it that you are {handle}.\n\
         For that it gets access to your profile. That cannot read whom you follow or who follows you.\n\
         It does show your exact numbers of follows and followers, without noise and outside ε.\n\
         The server should revoke the access at once. To check, see that its app is gone afterwards from\n\
         {page}, and revoke it there if it is not.\n\
         You will see the survey, and be asked again, before you take part.\n",
        host = home.host(),
        handle = home.handle,
        page = apps_page(home),
    ));
    require_yes("Sign in?", yes)
}

/// Where Mastodon lists the apps that have access to her account.
pub fn apps_page(home: &Home) -> String {
    format!("{}oauth/authorized_applications", home.origin)
}

fn require_yes(question: &str, yes: bool) -> anyhow::Result<()> {
    if yes || matches!(answer(&format!("{question} [y/N]"))?.to_lowercase().as_str(), "y" | "yes") {
        return Ok(());
    }
    Err(Declined.into())
}

/// The line that she types. It is empty if there is nobody to ask.
pub fn answer(question: &str) -> io::Result<String> {
    write!(io::stderr(), "{question} ")?;
    let mut answer = String::new();
    // A terminal has echoed the end of her line.
    if io::stdin().read_line(&mut answer)? == 0 || !io::stdin().is_terminal() {
        tell("");
    }
    Ok(answer.trim().to_owned())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_factor_is_never_rounded_down() {
        assert_eq!([0.001, 1.0, 1.5].map(super::factor), [1.01, 2.72, 4.49]);
    }
}
