//! Edge lists: what reads without flags, and which flag settles what does not.

use super::*;

#[test]
fn every_spelling_of_a_numeric_list_is_the_same_graph() {
    for text in [
        "0 1\n0 2\n1 2\n2 3",
        "# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n10\t20\n10\t30\n20\t30\n30\t999999999\n",
        "% sym positive\n% 4 9 9\n1 2 1 1082008561\n1 3 1\n2 3\t1 1082008561\n3 4\n",
        "% weighted\n1,2,3\n1,3,4\n2,3,1\n3,4,1\n",
        "from, to\n1 2\n1 3\n2 3\n3 4\n",
        "id_1,id_2\n1,2\n1,3\n2,3\n3,4\n",
        "edge,id_1,id_2\n7,1,2\n8,1,3\n9,2,3\n10,3,4\n",
        "0 1 {}\n0 2 {'a': 1, 'b': 2}\n1 2 {}\n2 3 # the tail\n",
        "1 2 0,5\n1 3 0,5\n2 3 0,5\n3 4 0,5\n",
        "Our club\n\nwho;whom\n1;2\n1;3\n;\n2;3\n3;4\n",
        "sep=:\n1:2\n1:3\n2:3\n3:4\n",
        ",0,1\n0,5,6\n1,5,7\n2,6,7\n3,7,8\n",
        "1,2.0\n'1,3.0\n2,3.0\n3,4.0\n",
        "1\t2\n1 3\n2\t3\n3\t4\n",
        "1.0e+00 2.000e+00\n1 3\n2.00E+00 3\n3 1e+05\n",
        "Our club\nExported today\n1 2\n1 3\n2 3\n3 4\n",
        "date,who,whom\n2020,1,2\n2020,1,3\n2020,2,3\n2021,3,4\n",
        "\"V1\" \"V2\"\n\"1\" 5 6\n\"2\" 5 7\n\"3\" 6 7\n\"4\" 7 8\n",
        "person,knows\n1,2\n1,3\n2,3\n3,4\n",
        "4 4 4\n1 2\n1 3\n2 3\n3 4\n",
        "4\n1 2\n1 3\n2 3\n3 4\n",
        "7 100000000000000000001\n7 100000000000000000002\n100000000000000000001 100000000000000000002\n\
         100000000000000000002 100000000000000000003\n",
    ] {
        assert_eq!(graph(text), paw(), "{text}");
    }
}

#[test]
fn labels_are_any_text() {
    for text in [
        "a b\na c\nb c\nc d\n",
        "x:/#a x:/#b\nx:/#a x:/#c\nx:/#b x:/#c\nx:/#c x:/#d\n",
        "A A\tB B\nA A\tC C\nB B\tC C\nC C\tD D\n",
        "A, A;B, B\nA, A;C, C\nB, B;C, C\nC, C;D, D\n",
        "Source,Target\n\"a,\"\"\",\"b, b\"\n\"a,\"\"\", c  c\n\"b, b\",c  c\nc  c,ddddd\n",
        "Mail from us to them\nId,Target,Source,Note\n1,a,b,\"two\nlines\"\n2,a,c\n3,b,c,\n4,c,d,x;y\n",
        "source,target\n#a,#b\n#a,#c\n# a comment\nsource,target\n#b,#c\n#c,#d\n",
        "who,whom,weight\na,b,1\na,c,1\nb,c,1\nc,d,1\n",
        "user1,user2\nuser1,user3\nuser2,user3\nuser3,user4\n",
        "A A,B B\nA\u{a0}A,C C\nB B,C C\u{a0}\nC C,D D\n",
        "7 07\n7 007\n07 007\n007 0007\n",
    ] {
        assert_eq!(graph(text), paw(), "{text}");
    }
    assert_eq!(graph(b"\xe0,\xe1\n\xe0,\xe2\n\xe1,\xe2\n\xe2,\xe3\n"), paw());
}

#[test]
fn one_note_counts_what_was_dropped() {
    let loaded = read(&b"1 2\n2 1\n1 2\n3 3\n"[..], &Options::default()).unwrap();
    assert_eq!(loaded.graph, Graph::from_edges(3, vec![(0, 1)]));
    assert_eq!(loaded.notes, ["dropped 1 loop and 2 repeated or reversed edges"]);
}

#[test]
fn columns_that_share_no_label_get_a_note() {
    let text: String = (0..12).map(|u| format!("{} {}\n", u / 2, 100 + u)).collect();
    assert!(read(text.as_bytes(), &Options::default()).unwrap().notes[0].contains("no label is in both"));
}

#[test]
fn mixed_encodings_get_a_note() {
    let loaded = read(&b"from,to\nZo\xc3\xab,a\nZo\xeb,b\n"[..], &Options::default()).unwrap();
    assert!(loaded.notes[0].contains("not UTF-8"));
}

#[test]
fn declared_users_are_kept_unless_dropped() {
    let text = "#nodes\n6\nnode,node\n0,1\n0,2\n1,2\n2,3\n";
    assert_eq!(graph(text).users(), 6);
    assert_eq!(graph_with(text, &with(|options| options.drop_isolated = true)), paw());
    assert_eq!(graph("5 6\n1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n").users(), 5);
    refused("#nodes\n3\nnode,node\n0,1\n0,2\n2,3\n", "line 6", "3 users");
}

#[test]
fn an_ambiguous_file_names_its_line_and_flag() {
    for (text, line, flag) in [
        ("who,whom\na,b\nb,c\n", 1, "--header"),
        ("3 2\n1 2\n1 3\n", 1, "--header"),
        ("4 9\n1 2\n1 3\n3 4\n", 1, "--header"),
        ("a,b\nfrom,to\nb,c\n", 2, "--skip-lines 1"),
        ("Ann Lee Bob Ray\nBob Ray Cy Dunn\n", 1, "--delimiter"),
        ("a,b,x;y\nc,d,x;y\n", 1, "--delimiter"),
        ("id,label\n1,7\n2,8\n", 1, "--columns"),
        ("no,who,with\n1,5,6\n2,6,7\n3,7,8\n4,8,9\n", 1, "--columns 2,3"),
        ("1 2\n2 3\n3 4 5\n", 3, "--columns"),
        ("a #b\n#b c\nc a\n", 2, "--comments"),
        ("% bip unweighted\n1 1\n", 1, "--project"),
        ("2 3 3\n1 1\n1 2\n2 3\n", 1, "--format matrix-market"),
        ("1,2\n#N/A,3\n2,3\n", 2, "--text-labels"),
        ("1,2\n1.16374E+20,3\n", 2, "--text-labels"),
    ] {
        refused(text, &format!("line {line}: "), flag);
    }
}

#[test]
fn flags_settle_an_ambiguous_file() {
    let edges = "a,b\na,c\nb,c\nc,d\n";
    let headed = format!("who,whom\n{edges}");
    assert_eq!(graph_with(&headed, &with(|options| options.header = Some(true))), paw());
    assert_eq!(graph_with(&headed, &with(|options| options.header = Some(false))).users(), 6);
    assert_eq!(graph_with(&headed, &with(|options| options.skip_lines = 1)), paw());
    assert_eq!(
        graph_with(&headed, &with(|options| options.columns = Some(["whom".into(), "Who".into()]))),
        paw()
    );
    let tags = "#a #b\n#a #c\n#b #c\n#c #d\n";
    assert_eq!(graph_with(tags, &with(|options| options.comments = Some(String::new()))), paw());
}

#[test]
fn a_broken_row_is_found_past_the_fast_path() {
    let start: String = (0..30_000).map(|u| format!("{u} {}\r\n", u + 7)).collect();
    for (row, cause) in
        [("5", "both ends"), ("5 6 7", "3 cells"), ("Total 9", "--text-labels"), ("\"5 6", "quotes")]
    {
        refused(format!("{start}{row}\r\n1 2\r\n"), "line 30001: ", cause);
    }
    let weighted = start.replace('\r', " -0.5\r");
    assert_eq!(graph(&weighted), graph(&start));
    for row in ["5 6", "5 6 ", "5 6 7 8"] {
        refused(format!("{weighted}{row}\n"), "line 30001: ", "cells");
    }
    refused(format!("#nodes\n30006\n{start}"), "line 30002: ", "30006 users");
}
