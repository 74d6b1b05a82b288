//! Gets her follows from her home server, with an access that ends when they are read.

use std::time::Duration;

use anyhow::Context;
use triveil_client::{Contacts, FriendList, Handle, internal::steps::Padding};
use triveil_fediverse::{Access, App, Error, Follows, Home, Scope, Web};
use triveil_proto::text;

use super::{
    browser,
    kept::{Item, Kept},
};
use crate::{
    join::flags::Command,
    output::{tell, warn},
};

const APP_NAME: &str = "Triveil, on your own device";
/// For loading the kept file.
const LOADING: Duration = Duration::from_secs(1);

fn seconds(time: Duration) -> String {
    humantime::format_duration(Duration::from_secs(time.as_secs().max(1))).to_string()
}

pub fn web(domain: &str) -> Web {
    Web::for_user(domain, |pause| tell(format_args!("Your server is busy. Waiting for {}.", seconds(pause))))
}

/// Signs her in, reads both lists, keeps them, and revokes the access.
pub async fn read(web: &Web, home: &Home, kept: &Kept, command: &Command) -> anyhow::Result<Contacts> {
    kept.delete(Item::Follows)?;
    let access = match kept.load::<Access>(Item::Access)? {
        // A run that was killed has left it.
        Some(left) if !matches!(left.confirm(web, home).await, Err(Error::Expired { .. })) => left,
        _ => sign_in(web, home, kept, command).await?,
    };
    tell("Reading your follows.");
    let padding = Padding::start(command.reading_time);
    let follows = Follows::read(web, home, &access, FriendList::MAX).await;
    revoke(kept).await?;
    let follows = match follows {
        Ok(follows) => follows,
        Err(error) => {
            // No call follows, so there is nothing to hide.
            std::mem::forget(padding);
            return Err(error).context("your follows could not be read, and the survey was not contacted");
        }
    };
    let contacts = keep(follows, kept)?;
    tell(format_args!("Waiting for {}, so that the time taken hides their number.", seconds(padding.rest())));
    Ok(contacts)
}

async fn sign_in(web: &Web, home: &Home, kept: &Kept, command: &Command) -> anyhow::Result<Access> {
    let app = App::register(web, home, APP_NAME, Scope::ReadAccounts).await.map_err(|error| match error {
        Error::Status { .. } | Error::Malformed { .. } => {
            anyhow::anyhow!(
                "{error}; export your follows there, and give them with --following and --followers"
            )
        }
        error => error.into(),
    })?;
    tell(format_args!(
        "Sign in at {} to let this device read your follows. It can change nothing.",
        home.host()
    ));
    let code = browser::approve(home, &app.client_id, Scope::ReadAccounts, command.no_browser).await?;
    let access = app.redeem(web, code).await?;
    if let Err(error) = kept.save(Item::Access, &access) {
        // No later run would know of it.
        access.revoke(web).await.with_context(|| format!("{error:#}, and the access is not revoked"))?;
        return Err(error);
    }
    Ok(access)
}

fn keep(Follows { following, followers }: Follows, kept: &Kept) -> anyhow::Result<Contacts> {
    let count = |number: usize| text::exact_count(number as u64);
    for (list, name) in [(&following, "follows"), (&followers, "followers")] {
        if list.missing > 0 {
            let (read, counted) = (count(list.handles.len()), count(list.handles.len() + list.missing));
            warn(&format!("your server gave {read} of your {counted} {name}; the others are left out"));
        }
    }
    let texts = [&following, &followers].map(|it| it.handles.iter().map(Handle::as_str).collect::<Vec<_>>());
    kept.save(Item::Follows, &texts)?;
    tell(format_args!(
        "Read {} follows and {} followers. Until your part is over, or you run `triveil join --forget`, they are in\n{}",
        count(following.handles.len()),
        count(followers.handles.len()),
        kept.path(Item::Follows).display()
    ));
    Ok(Contacts::follows(FriendList::new(following.handles)?, FriendList::new(followers.handles)?))
}

/// The follows that an earlier run has kept.
pub fn load(kept: &Kept) -> anyhow::Result<Contacts> {
    let _padding = Padding::start(LOADING);
    let list = |texts: Vec<String>| {
        let handles: Result<Vec<Handle>, _> = texts.iter().map(|text| Handle::parse(text)).collect();
        FriendList::new(handles.ok()?).ok()
    };
    let lists = kept.load::<(Vec<String>, Vec<String>)>(Item::Follows)?;
    let contacts = lists
        .and_then(|(following, followers)| Some(Contacts::follows(list(following)?, list(followers)?)))
        .with_context(|| kept.damaged(Item::Follows))?;
    Ok(contacts)
}

/// Revokes the kept access, if there is one, and says whether none is left. Otherwise the next run tries again.
pub async fn revoke(kept: &Kept) -> anyhow::Result<bool> {
    let Some(access) = kept.load::<Access>(Item::Access)? else { return Ok(true) };
    if let Err(error) = access.revoke(&web(&access.host())).await {
        warn(&format!(
            "this device's access is not yet revoked ({error}); run `triveil join --forget` later, or revoke \
             \"{APP_NAME}\" in your account's settings"
        ));
        return Ok(false);
    }
    kept.delete(Item::Access).map(|()| true)
}
