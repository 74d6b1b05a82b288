//! Any file, under any flags, gives one line of error or a simple graph.
#![no_main]

use triveil_lab::graph::read::{Format, Options, Side, Weight, read};

const FORMATS: [Format; 11] = [
    Format::EdgeList,
    Format::AdjacencyMatrix,
    Format::AdjacencyList,
    Format::Metis,
    Format::MatrixMarket,
    Format::Pajek,
    Format::Gml,
    Format::GraphMl,
    Format::Gdf,
    Format::Json,
    Format::Casts,
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[format, flags, ref file @ ..] = data else { return };
    let has = |bit: u8| flags >> bit & 1 == 1;
    let options = Options {
        format: usize::from(format).checked_sub(1).and_then(|format| FORMATS.get(format).copied()),
        project: has(0).then_some(Side::Columns),
        header: has(1).then_some(has(2)),
        columns: has(3).then(|| ["3".into(), "b".into()]),
        weight: if has(4) { Weight::Column("3".into()) } else { Weight::Unknown },
        delimiter: has(5).then_some(b';'),
        text_labels: has(6),
        drop_isolated: has(7),
        ..Options::default()
    };
    match read(file, &options) {
        Ok(loaded) => {
            let graph = loaded.graph;
            for u in 0..graph.users().min(1000) as u32 {
                assert!(graph.neighbours(u).iter().all(|&v| v != u && graph.neighbours(v).contains(&u)));
            }
        }
        Err(error) => assert!(!error.to_string().contains('\n'), "{error}"),
    }
});
