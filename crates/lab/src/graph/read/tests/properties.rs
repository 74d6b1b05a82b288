//! Seeded properties: a graph survives every format and encoding, and no damage causes a panic.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;

const FORMS: usize = 9;
const DAMAGE: &[u8] = b"\n\t \",;#%*[]<>09x\xff";

fn graphs() -> impl Strategy<Value = Graph> {
    (1..60u32)
        .prop_flat_map(|users| (Just(users), prop::collection::vec((0..users, 0..users), 0..300)))
        .prop_map(|(users, edges)| Graph::from_edges(users as usize, edges))
}

/// Writes `graph` in a form that keeps users who have no friends.
fn written(graph: &Graph, form: usize) -> String {
    let (n, m) = (graph.users() as u32, graph.edges());
    let users = |row: &dyn Fn(u32) -> String| (0..n).map(row).collect::<String>();
    let edges = |row: &dyn Fn(u32, u32) -> String| {
        users(&|u| graph.neighbours(u).iter().filter(|&&v| v < u).map(|&v| row(u, v)).collect())
    };
    let from_one = edges(&|u, v| format!("{} {}\n", u + 1, v + 1));
    match form {
        0 => {
            let mut text = Vec::new();
            graph.write_edge_list(&mut text).unwrap();
            String::from_utf8(text).unwrap()
        }
        1 => format!("#nodes\n{n}\nnode,node\n{}", edges(&|u, v| format!("{u},{v}\n"))),
        2 => format!("%%MatrixMarket matrix coordinate pattern symmetric\n{n} {n} {m}\n{from_one}"),
        3 => format!("*Vertices {n}\n*Edges\n{from_one}"),
        4 => {
            let nodes = users(&|u| format!("node [ id {} ]\n", u * 1000));
            format!(
                "graph [\n{nodes}{}]",
                edges(&|u, v| format!("edge [ source {} target {} ]\n", u * 1000, v * 1000))
            )
        }
        5 => {
            let nodes = users(&|u| format!("<node id='é{u}'/>\n"));
            let edges = edges(&|u, v| format!("<edge source='é{u}' target='é{v}'/>\n"));
            format!("<graphml><graph>\n{nodes}{edges}</graph></graphml>")
        }
        6 => {
            let nodes = users(&|u| format!("{{\"id\": {}}},\n", u * 1000));
            let links = edges(&|u, v| format!("[{}, {}],\n", u * 1000, v * 1000));
            format!("{{\"nodes\": [{nodes}], \"links\": [{links}]}}").replace(",\n]", "]")
        }
        7 => format!("nodedef>name\n{}edgedef>a,b\n{from_one}", users(&|u| format!("{}\n", u + 1)))
            .replace(' ', ","),
        _ => {
            let row = |u, v| format!("\"É, {u}\";\"É, {v}\";0,5\n");
            format!("A title\nSource;Target;Weight\n{}{}", edges(&row), users(&|u| row(u, u)))
        }
    }
}

fn saved(text: &str, line_end: &str, encoding: usize, gzip: bool) -> Vec<u8> {
    let text = format!(
        "{}{}",
        if encoding.is_multiple_of(2) { "" } else { "\u{feff}" },
        text.replace('\n', line_end)
    );
    let bytes: Vec<u8> = match encoding / 2 {
        0 => text.into_bytes(),
        1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    };
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(&bytes).unwrap();
    if gzip { packer.finish().unwrap() } else { bytes }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_graph_survives_every_form(
        original in graphs(),
        form in 0..FORMS,
        line_end in prop::sample::select(&["\n", "\r\n", "\r"][..]),
        encoding in 0..6usize,
        gzip: bool,
    ) {
        prop_assert_eq!(graph(saved(&written(&original, form), line_end, encoding, gzip)), original);
    }

    #[test]
    fn the_order_of_rows_does_not_change_the_numbering(
        mut rows in prop::collection::vec("([1-9][0-9]{0,11}|[a-c]),[a-c0-9]{1,2}\n", 1..150),
    ) {
        let options = with(|options| (options.header, options.text_labels) = (Some(false), true));
        let forwards = graph_with(rows.concat(), &options);
        rows.reverse();
        prop_assert_eq!(graph_with(rows.concat(), &options), forwards);
    }

    #[test]
    fn a_damaged_file_gives_a_graph_or_one_line(
        original in graphs(),
        form in 0..FORMS,
        damage in prop::collection::vec((any::<Index>(), prop::sample::select(DAMAGE)), 0..6),
        cut: Option<Index>,
        project in prop::option::weighted(0.2, Just(Side::Rows)),
    ) {
        let mut bytes = written(&original, form).into_bytes();
        for (place, byte) in damage {
            let place = place.index(bytes.len());
            bytes[place] = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        if let Err(error) = read(&bytes[..], &with(|options| options.project = project)) {
            prop_assert!(!error.to_string().contains('\n'));
        }
    }

    #[test]
    fn a_jumble_of_cells_never_panics(
        text in "(sep=|#nodes|from|to|a1|[0-3a#%\"{]|[ ,;\t]|\n){0,40}",
        casts: bool,
    ) {
        let _ = read(text.as_bytes(), &with(|options| options.format = casts.then_some(Format::Casts)));
    }
}
