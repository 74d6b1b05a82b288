//! Tests of whole files, through [`read`].

mod edge_lists;
mod formats;
mod packed;
mod properties;
mod shapes;

use super::*;

/// A triangle with a tail, which most of the test files spell in some way.
fn paw() -> Graph {
    Graph::from_edges(4, vec![(0, 1), (0, 2), (1, 2), (2, 3)])
}

fn with(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

#[track_caller]
fn graph_with(text: impl AsRef<[u8]>, options: &Options) -> Graph {
    match read(text.as_ref(), options) {
        Ok(loaded) => loaded.graph,
        Err(error) => panic!("{error}\n{}", String::from_utf8_lossy(text.as_ref())),
    }
}

#[track_caller]
fn graph(text: impl AsRef<[u8]>) -> Graph {
    graph_with(text, &Options::default())
}

/// Checks that the message starts with `place` and holds `cure`.
#[track_caller]
fn refused(text: impl AsRef<[u8]>, place: &str, cure: &str) {
    let shown = error::shown(text.as_ref());
    let message = read(text.as_ref(), &Options::default()).expect_err(&shown).to_string();
    assert!(message.starts_with(place) && message.contains(cure), "{shown}: {message}");
}
