//! Takes part in a server's newest survey: `take_part SERVER TOKEN_FILE EXPORT_FILE JOURNAL_FOLDER`.

use std::{env, error::Error, fs};

use triveil_client::{ConnectOptions, Connection, Contacts, ExportOptions, Journal, Participant, Policy};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let [_, server, token, export, journal] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: take_part SERVER TOKEN_FILE EXPORT_FILE JOURNAL_FOLDER".into());
    };
    let token = fs::read_to_string(token)?.parse()?;
    let contacts = Contacts::from_exports([fs::read(export)?], &ExportOptions::default())?;
    let user = Participant::new(token, contacts, Journal::in_folder(journal)?, Policy::default());

    let server = Connection::open(server, &ConnectOptions::default())?;
    let survey = user.open_surveys(&server).await?.pop().ok_or("no survey is open")?;
    // An app shows the review, and goes on only if the user agrees.
    println!("{}", user.review(&survey)?.guarantee);
    println!("{:?}", user.take_part(&server, &survey).await?);
    Ok(())
}
