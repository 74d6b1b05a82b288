//! Any file gives one line of error, or handles that read back as themselves.
#![no_main]

use triveil_client::{Contacts, ExportOptions, FriendList, Relation};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [flags, file @ ..] = data else { return };
    let mut options = ExportOptions::default();
    options.home_domain = (flags & 1 == 1).then(|| "home.example".into());
    options.encoding = (flags & 2 == 2).then(|| "shift_jis".into());
    match Contacts::from_exports([file], &options) {
        Ok(contacts) => {
            let list = contacts.under(Relation::Either);
            let printed: String = list.handles().iter().map(|handle| format!("{handle}\n")).collect();
            assert_eq!(FriendList::from_export(printed.as_bytes(), &options), Ok(list), "{printed}");
        }
        Err(error) => assert!(!error.to_string().contains('\n')),
    }
});
