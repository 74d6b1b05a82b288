//! A journal with a right checksum gives a ledger or an error, whatever it holds.
#![no_main]

use std::io;

use sha2::{Digest, Sha256};
use triveil_client::{ErrorKind, Journal, Storage};

struct Fixed(Vec<u8>);

impl Storage for Fixed {
    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(Some(self.0.clone()))
    }

    fn replace(&self, _: Option<&[u8]>, _: &[u8]) -> io::Result<bool> {
        panic!("reading a ledger writes nothing")
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for bytes in [data.to_vec(), [data, &Sha256::digest(data)].concat()] {
        match Journal::new(Fixed(bytes)).ledger() {
            Ok(charges) => assert!(charges.iter().all(|charge| charge.epsilon > 0.0)),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Journal),
        }
    }
});
