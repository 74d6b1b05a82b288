//! Matrix Market, Pajek, GML, XML, JSON and casts; limits; files that hold no graph.

use super::*;

const GML: &str = "Creator \"x [\"\n# note\ngraph\n[ edge [ source 9 target 7 ] node [ id 7 label \"a ] b\" ]\n\
    node [ graphics [ id 1 ] id 5 ] node [ id 6 ] node [ id 9 ]\n\
    edge [ source 5 target 6 ] edge [ target 7 source 5 ] edge [ source 6 target 7 ] ]\n";

const GRAPHML: &str = "<?xml version='1.0'?>\n<graphml><graph>\n<node id='a'/><node id='b'/>\n\
    <node id='c'><data><node id='x'/></data><graph><node id='d&amp;'/></graph></node>\n\
    <!-- <edge source='a' target='d'/> --><edge source='a' target='b'/><edge source='a' target='c'/>\n\
    <edge source='b' target='c'/><edge target='d&#38;' source='c'/>\n</graph></graphml>";

const SPARSE: &str = "%%MatrixMarket matrix coordinate pattern general\n";

#[test]
fn every_format_spells_the_same_graph() {
    for text in [
        "%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 4\n2 1 .5\n3 1 1\n3 2 1\n4 3 1\n",
        "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1\n1\n0\n0\n1\n0\n0\n1\n0\n",
        "%%MatrixMarket matrix array real skew-symmetric\n4 4\n1\n1\n0\n1\n0\n1\n",
        "% note\n*Network x\n*Vertices 4\n1 \"a b\"\n*Arcs :1 \"x\"\n1 2 1\n*Edges\n1 3\n2 3\n3 4\n",
        "*vertices 4\n*Edgeslist\n1 2 3\n3 2 4\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
        "*Vertices 4\n*Matrix\n0 1 1 0\n0 0 1 0\n0 0 0 2.5\n0 0 0 0\n",
        "%MatrixMarket matrix coordinate real symmetric\n% 4 4 4\n2 1 1\n3 1 1\n3 2 1\n4 3 1\n",
        "<gexf><graph><attributes><attribute id='0'/></attributes><nodes><node id='1'/><node id='2'/>\
         <node id='3'><nodes><node id='4'/></nodes></node></nodes><edges><edge source='1' target='2'/>\
         <edge source='1' target='3'/><edge source='2' target='3'/><edge source='3' target='4'/></edges></graph></gexf>",
        r#"{"edges": [{"source": "a", "target": "b"}, {"source": "a", "target": "c"}, {"source": "b", "target": "c"},
            {"source": "c", "target": "d"}], "nodes": [{"id": "d"}, {"id": "c"}, {"id": "b"}, {"id": "a"}]}"#,
        r#"{"nodes": [{"name": "x"}, {"name": "x"}, {}, {}], "links": [{"source": 0, "target": 1},
            {"source": 0, "target": 2}, {"source": 1, "target": 2}, {"source": 2, "target": 3}]}"#,
        r#"{"elements": [{"data": {"id": 1}}, {"data": {"id": 2}}, {"data": {"id": 3}}, {"data": {"id": 4}},
            {"data": {"source": 1, "target": 2}}, {"from": 1, "to": 3}, [2, 3], [3, 4]]}"#,
        "[[1, 2], [1, 3], [2, 3], [3, 4]]",
        GML,
        GRAPHML,
    ] {
        assert_eq!(graph(text), paw(), "{text}");
    }
}

#[test]
fn two_mode_networks_are_projected_only_on_request() {
    for text in [
        &format!("{SPARSE}2 4 5\n1 1\n1 2\n1 3\n2 3\n2 4\n"),
        "% bip unweighted\n1 1\n1 2\n1 3\n2 3\n2 4\n",
        "*Vertices 6 2\n*Edges\n1 3\n1 4\n5 1\n2 5\n2 6\n",
    ] {
        refused(text, "line ", "--project columns");
        assert_eq!(graph_with(text, &with(|options| options.project = Some(Side::Columns))), paw());
        let rows = graph_with(text, &with(|options| options.project = Some(Side::Rows)));
        assert_eq!(rows, Graph::from_edges(2, vec![(0, 1)]));
    }
}

#[test]
fn casts_are_cliques_without_those_who_appear_alone() {
    for text in [" 0\n 1 2 3\n 3 4 3\n 1 2\n", "Z Z\nA A,B B,C C\nC C,D D,\n"] {
        assert_eq!(graph_with(text, &with(|options| options.format = Some(Format::Casts))), paw());
    }
}

#[test]
fn xml_in_a_code_page_needs_a_declaration_or_the_flag() {
    let latin = |text: &str| {
        encoding_rs::WINDOWS_1252.encode(&text.replace("'c'", "'ç'").replace("'d&", "'ëë&")).0.into_owned()
    };
    assert_eq!(graph(latin(&GRAPHML.replace("?>", " encoding='ISO-8859-1'?>"))), paw());
    refused(latin(GRAPHML), "line 4", "--encoding");
    assert_eq!(graph_with(latin(GRAPHML), &with(|options| options.encoding = Some("latin1".into()))), paw());
}

#[test]
fn a_broken_file_names_its_line() {
    refused(format!("{SPARSE}3 3 2\n1 2\n"), "line 2", "1 follow");
    refused(format!("{SPARSE}3 3 1\n1 2\n2 3\n"), "line 4", "past");
    refused(format!("{SPARSE}3 3 1\n0 2\n"), "line 3", "outside");
    refused("*Vertices 2\n*Edges\n1 3\n", "line 3", "1 to 2");
    refused("*Vertices 2\n*Matrix\n0 1\n", "line 3", "2 of 4");
    refused(r#"{"nodes": [{"id": "a"}], "links": [["a", "b"]]}"#, "", "no node");
    refused("{\"links\": [\n[1, 2, 3]]}", "line 2", "no pair");
    refused(r#"{"links": [[1, 2]"#, "the JSON is broken", "line 1");
    refused(GML.replace("id 9", "id 8"), "line 4", "no node");
    refused(GML.replace("id 6", "id 5"), "line 5", "second node");
    refused(&GML[..GML.len() - 2], "line 3", "never closed");
    refused(GRAPHML.replace("</graph></graphml>", ""), "line 7", "ends before");
    refused(GRAPHML.replace("target='b'", ""), "line 5", "`target`");
}

#[test]
fn limits_are_refused_before_memory_is_spent() {
    refused(format!("{SPARSE}99999999999999999999999 1 1\n"), "line 2", "limit");
    refused(format!("{SPARSE}3 3 999999999999\n1 2\n"), "line 2", "declared");
    refused("*Vertices 90000000\n*Edges\n1 2\n", "line 1", "--drop-isolated");
    refused("1".repeat(MAX_LINE + 1), "line 1", "1 MiB");
    refused("graph [ ".repeat(100), "line 1", "deeper");
    refused(format!("<graphml>{}", "<a>".repeat(100)), "line 1", "deeper");
    refused(format!("<graphml>{}", " ".repeat(17 << 20)), "line 1", "16 MiB");
    refused(format!("{{\"links\": [[{}", "0,".repeat(MAX_LINE)), "", "1 MiB");
    let crowd: String = (0..10_001).map(|u| format!("{u} ")).collect();
    let error = read(crowd.as_bytes(), &with(|options| options.format = Some(Format::Casts))).unwrap_err();
    assert!(error.to_string().contains("limit of 10000 users"), "{error}");
    let repeated = format!("{}\n", &crowd[2..]).repeat(41);
    let error = read(repeated.as_bytes(), &with(|options| options.format = Some(Format::Casts))).unwrap_err();
    assert!(error.to_string().contains("pairs"), "{error}");
}

#[test]
fn other_kinds_of_file_are_named() {
    refused("", "", "no edges");
    refused("PK\x03\x04", "", "zip");
    refused(b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x33", "", "cut short");
    refused("{\n \"nodes\": []\n}", "", "JSON");
    refused("digraph g {\na -> b\n}", "", "DOT");
    refused("/* made\n by hand */\nstrict graph\n{\na -- b\n}", "", "DOT");
    refused("c a road\np sp 2 1\na 1 2 7\n", "", "DIMACS");
    refused("DL\nN = 2\nFORMAT = FULLMATRIX\nDATA:\n0 1\n1 0\n", "", "UCINET");
    refused("<!DOCTYPE html>\n<html>", "", "web page");
    refused("<?xml version='1.0'?><svg/>", "", "`svg`");
}
