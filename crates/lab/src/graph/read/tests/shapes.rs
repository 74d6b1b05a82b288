//! Tables whose first two columns are not an edge's ends: each is read right, or refused with a cure that is.

use super::*;
use crate::graph::generate::barabasi_albert;

const USERS: u32 = 14;

fn club() -> Graph {
    barabasi_albert(USERS, 3, 5).unwrap()
}

/// Names that sort as the numbers do.
fn name(user: u32) -> String {
    format!("{}son", char::from(b'A' + user as u8))
}

/// One row for each edge, from its number and its ends.
fn edges_of(graph: &Graph, row: impl Fn(u32, u32, u32) -> String) -> String {
    let ends = (0..graph.users() as u32).flat_map(|u| graph.neighbours(u).iter().map(move |&v| (u, v)));
    ends.filter(|(u, v)| u < v).zip(0..).map(|((u, v), number)| row(number, u, v) + "\n").collect()
}

fn edges(top: &str, row: impl Fn(u32, u32, u32) -> String) -> String {
    format!("{top}{}", edges_of(&club(), row))
}

fn named(top: &str, row: impl Fn(u32, String, String) -> String) -> String {
    edges(top, |number, u, v| row(number, name(u), name(v)))
}

fn joined(cells: impl IntoIterator<Item = impl ToString>, mark: &str) -> String {
    cells.into_iter().map(|cell| cell.to_string()).collect::<Vec<_>>().join(mark)
}

/// One row for each user, from her friends.
fn lists(top: &str, row: impl Fn(u32, &[u32]) -> String) -> String {
    let club = club();
    top.to_owned() + &(0..USERS).map(|u| row(u, club.neighbours(u)) + "\n").collect::<String>()
}

fn entries(friends: &[u32], no: &str, yes: &str, mark: &str) -> String {
    joined((0..USERS).map(|v| if friends.contains(&v) { yes } else { no }), mark)
}

/// Checks that `text` is refused with `word`, and reads it with the one flag that has a value in the message.
#[track_caller]
fn cured(text: &str, word: &str) -> Graph {
    let message = read(text.as_bytes(), &Options::default()).expect_err(text).to_string();
    assert!(message.contains(word), "{message}\n{text}");
    let mut words = message.split(' ').skip_while(|word| !word.starts_with("--"));
    let (flag, value) = (words.next().expect(&message), words.next().expect(&message).trim_end_matches(','));
    let mut options = Options::default();
    match (flag, value) {
        ("--columns", _) => options.columns = value.split_once(',').map(|(a, b)| [a.into(), b.into()]),
        ("--weight", _) => options.weight = Weight::Column(value.into()),
        ("--skip-lines", _) => options.skip_lines = value.parse().unwrap(),
        ("--format", "adjacency-list") => options.format = Some(Format::AdjacencyList),
        ("--format", "adjacency-matrix") => options.format = Some(Format::AdjacencyMatrix),
        ("--format", "casts") => options.format = Some(Format::Casts),
        _ => panic!("{message}"),
    }
    graph_with(text, &options)
}

#[track_caller]
fn all_are_the_club(texts: impl IntoIterator<Item = String>) {
    for text in texts {
        assert_eq!(graph(&text), club(), "{text}");
    }
}

#[test]
fn a_header_or_a_kind_of_value_finds_the_ends() {
    all_are_the_club([
        edges("step,u,v\n", |n, u, v| format!("{},{u},{v}", n / 3)),
        edges("timestamp\tmentor\tpupil\n", |n, u, v| format!("{}\t{u}\t{v}", 900 + n)),
        edges("", |n, u, v| format!("2019-03-{:02} 10:{n:02}:00 {u} {v}", 1 + n % 28)),
        edges("", |n, u, v| format!("{}.25;{u};{v}", n / 2)),
        edges("% Columns: time i j\n", |n, u, v| format!("{} {u} {v}", n / 4)),
        edges("time,i,j\n\n", |n, u, v| format!("{},{u},{v}", n / 3)),
        edges("V1,V2,V3\n", |n, u, v| format!("{u},{v},{}", 1 + n % 4)),
        edges("follow_id,account_id,target_account_id\n", |n, u, v| format!("{},{u},{v}", n + 1)),
        named("start,end,host,guest\n", |n, u, v| format!("{},2030,{u},{v}", 1990 + n % 5)),
        edges("# edges from to\n", |n, u, v| format!("{u} {v} {}", 1 + n % 4)),
        edges("a:START_ID(User),year:int,b:END_ID(User)\n", |n, u, v| format!("{u},{},{v}", 1990 + n)),
        edges("id,name,friend_id,friend_name\n", |_, u, v| format!("{u},{},{v},{}", name(u), name(v))),
        named("mentor,pupil,start,end\n", |n, u, v| {
            format!("{u},{v},{},{}", 1990 + n % 7, 1994 + n % 9 + n % 7)
        }),
        named("from,to,Person A,Person B\n", |n, u, v| format!("{},2030,{u},{v}", 1990 + n)),
        named("\"from\" \"to\"\n", |n, u, v| format!("\"{}\" \"{u}\" \"{v}\"", n + 1)),
        named("", |_, u, v| format!("{u} knows {v}")),
        named("", |n, u, v| format!("{u} {v} {n},5")),
        named("", |n, u, v| format!("{u} {v} met \"in {n}, twice\"")),
    ]);
}

#[test]
fn values_that_speak_against_the_first_columns_get_the_right_cure() {
    for text in [
        edges("", |n, u, v| format!("{} {u} {v}", 500 + 20 * (n / 3))),
        edges("", |n, u, v| format!("{},{u},{v}", n + 1)),
        edges("person,knows,town\n", |n, u, v| format!("{u},{v},{}", 500 + n % 4)),
        edges("", |_, u, v| format!("{u},{},{v},{}", name(u), name(v))),
        named("", |n, u, v| format!("{u}\t{}\t{v}", ["pp", "pd"][n as usize % 2])),
    ] {
        assert_eq!(cured(&text, "--columns"), club(), "{text}");
    }
}

#[test]
fn a_large_sorted_list_is_judged_by_all_of_its_rows() {
    let large = barabasi_albert(3000, 2, 1).unwrap();
    let by_year = edges_of(&large, |n, u, v| format!("{} {u} {v}", 2000 + n % 3));
    assert_eq!(cured(&by_year, "--columns 2,3"), large);
}

#[test]
fn a_long_record_of_contacts_reads_without_a_flag() {
    let contacts: String =
        (0..300).map(|day| edges("", |n, u, v| format!("{} {u} {v} A B", 100 + 40 * day + n / 2))).collect();
    let loaded = read(contacts.as_bytes(), &Options::default()).unwrap();
    assert_eq!((loaded.graph, &*loaded.reading), (club(), "an edge list with its ends in columns 2 and 3"));
}

#[test]
fn an_ordinary_weighted_list_is_not_doubted() {
    for (users, seed) in (0..40).map(|seed| (8 + seed as u32, seed)).chain([(3000, 0)]) {
        let original = barabasi_albert(users, 3, seed).unwrap();
        for most in [1, 5, 9, users, 1_000_000] {
            let weight =
                |n: u32| 1 + n.wrapping_add(seed as u32).wrapping_mul(0x9e37_79b1).rotate_left(13) % most;
            let text = edges_of(&original, |n, u, v| format!("{u} {v} {}", weight(n)));
            assert_eq!(graph(&text), original, "{text}");
        }
    }
}

#[test]
fn matrices_are_read_with_any_names_or_none() {
    let names = |mark| joined((0..USERS).map(name), mark);
    let numbers = joined(0..USERS, ",");
    all_are_the_club([
        lists("", |_, friends| entries(friends, "0.000e+00", "2.500e-01", " ")),
        lists("", |_, friends| entries(friends, "0", "0,5", ";")),
        lists("", |_, friends| format!(" [{}],", entries(friends, "0", "1", ", "))).replacen(' ', "[", 1),
        lists(&format!("{}\n", names(",")), |_, friends| entries(friends, "FALSE", "TRUE", ",")),
        lists(&format!("{numbers}\n"), |_, friends| entries(friends, "0", "3", ",")),
        lists(&format!(",{numbers}\n"), |u, friends| format!("{u},{}", entries(friends, "0.0", "1.0", ","))),
        lists(&format!("who\t{}\n", names("\t")), |u, friends| {
            format!("{}\t{}", name(u), entries(friends, "", "1", "\t"))
        }),
        lists(&format!("{}\n", names(" ")), |u, friends| {
            format!("\"{}\" {}", u + 1, entries(friends, "0", "1", " "))
        }),
        lists(&format!("\t{}\n", names("\t")), |u, friends| {
            format!("{u}\t{}", entries(friends, "0", "1", "\t"))
        }),
        lists("", |u, friends| format!("{},{}", name(u), entries(friends, "0", "7", ","))),
    ]);
}

#[test]
fn a_matrix_whose_rows_are_in_another_order_is_joined_by_name() {
    assert_eq!(graph("from,b,c,d\nc,0,0,1\na,1,1,0\nb,0,2,0\n"), paw());
}

#[test]
fn a_matrix_is_never_read_as_edges_or_with_the_wrong_sides() {
    let square = lists("", |_, friends| entries(friends, "0", "1", " "));
    let columns = with(|options| options.columns = Some(["1".into(), "2".into()]));
    assert!(read(square.as_bytes(), &columns).unwrap_err().to_string().contains("drop --columns"));
    refused(format!("{square}1 0\n"), "line 15", "14 values");
    refused(square.replacen('1', "l", 1), "line 1", "`l` is no number");
    let films = ",a,b,c,d\nx,1,1,1,0\ny,0,0,1,1\nz,1,1,0,0\n";
    refused(films, "line 1", "--project");
    assert_eq!(graph_with(films, &with(|options| options.project = Some(Side::Columns))), paw());
    let dense = lists("", |u, _| joined((0..USERS).map(|v| 1 + (3 * u + v) % 5), " "));
    assert_eq!(cured(&dense, "square").edges(), 14 * 13 / 2);
}

#[test]
fn adjacency_lists_that_show_their_shape_are_read() {
    let later = |u: u32, friends: &[u32]| friends.iter().copied().filter(|&v| v > u).collect::<Vec<_>>();
    let names = |friends: &[u32], mark| joined(friends.iter().copied().map(name), mark);
    let series = joined((1..USERS).map(|n| format!("Friend {n}")), ",");
    all_are_the_club([
        lists("", |u, friends| format!("{u} {}", joined(later(u, friends), " "))),
        lists("", |u, friends| format!("{u}: {}", joined(friends, " "))),
        lists("", |u, friends| format!("{u} -> {}", joined(friends, ","))),
        lists("user,friends\n", |u, friends| format!("{u},\"{friends:?}\"")),
        lists("", |u, friends| format!("{}\t{}", name(u), names(friends, "; "))),
        lists(&format!("pupil,{series}\n"), |u, friends| format!("{},{}", name(u), names(friends, ","))),
        lists("", |u, friends| {
            let lines: String = friends.iter().map(|v| format!("\n{v} {{'weight': 2}}")).collect();
            format!("{u} {}{lines}", friends.len())
        }),
    ]);
}

#[test]
fn uneven_or_wide_rows_get_the_right_cure() {
    let nominations = lists("", |u, _| joined([0, 1, 3, 4].map(|step| (u + step) % USERS), ","));
    assert_eq!(cured(&nominations, "adjacency").edges(), 3 * 14);
    let some =
        lists("", |u, friends| if u < 11 { format!("{u} {}", joined(friends, " ")) } else { String::new() });
    assert_eq!(cured(&some, "adjacency").neighbours(0), club().neighbours(0));
    assert_eq!(cured("1 2 3\n3 4\n1 2\n3 1 2\n2 1 3 \n4\n3 4\n", "casts"), paw());
    refused(
        lists("friend3,friend2,friend1,pupil\n", |u, _| {
            joined([4, 3, 1, 0].map(|step| (u / 2 + step) % USERS), ",")
        }),
        "line 1",
        "more than two",
    );
    let row = |end: usize| edges("", |_, u, v| [u, v][end].to_string()).trim().replace('\n', " ");
    refused(format!("{}\n{}\n", row(0), row(1)), "line 1", "transpose");
}

#[test]
fn metis_is_read_with_its_weights_and_its_empty_rows() {
    let edges = club().edges();
    let from_one =
        |friends: &[u32], weight: &str| joined(friends.iter().map(|v| format!("{}{weight}", v + 1)), " ");
    all_are_the_club([
        lists(&format!("% a club\n{USERS} {edges}\n"), |_, friends| from_one(friends, "")),
        lists(&format!("{USERS} {edges} 011\n"), |_, friends| {
            format!("% next\n70 {}", from_one(friends, " 9"))
        }),
    ]);
    assert_eq!(
        graph("5 4\n2 4\n1 4\n\n1 2 5\n4\n"),
        Graph::from_edges(5, vec![(0, 1), (0, 3), (1, 3), (3, 4)])
    );
    refused("4 5\n2 3\n1 3\n1 2 4\n3\n", "line 1", "METIS");
}

#[test]
fn punctuation_is_no_user() {
    let rows = edges("", |_, u, v| format!("| {u} | {v} |"));
    all_are_the_club([
        edges("", |_, u, v| format!("{u}->{v}")),
        edges("", |_, u, v| format!("{u} -- {v};")),
        edges("", |_, u, v| format!("{u}: {v}")),
        edges("", |n, u, v| format!("{u}\t{}\t{v}", ["->", "<-"][n as usize % 2])),
        edges("", |_, u, v| format!("[{u}, {v}],")),
        edges("", |_, u, v| format!("({}, {}) ({}, {}) {{}}", u / 4, u % 4, v / 4, v % 4)),
        named("", |_, u, v| format!("Dr {u} → Dr {v}")),
        named("", |_, u, v| format!("('{u}', '{v}', {{'weight': 1}})")),
        edges("|   | a | b |\n|--:|--:|--:|\n", |n, u, v| format!("| {n} | {u} | {v} |")),
        named("| mentor | pupil |\n|:---|---:|\n", |_, u, v| format!("| {u} | {v} |")),
        format!("+---+---+\n| a | b |\n+---+---+\n{rows}+---+---+\n33 rows in set (0.01 sec)\n"),
        edges(" a | b\n---+---\n", |_, u, v| format!(" {u} | {v}")) + "(33 rows) \n",
        edges("```csv\n", |_, u, v| format!("{u},{v}")) + "```\n",
    ]);
    refused(edges("", |n, u, v| format!("({u}, {v}) {n}")), "line 1", "brackets");
}

#[test]
fn a_missing_value_is_no_user() {
    all_are_the_club([
        edges("", |_, u, v| format!("{u},{v}")) + "1,NA\n2,NA\nnull,3\n",
        named("from,to\n", |_, u, v| format!("{u},{v}")) + "Ason,NULL\nBson,\\N\n",
        named("\"from\",\"to\"\n", |_, u, v| format!("\"{u}\",\"{v}\"")) + "\"Ason\",NA\n",
    ]);
    refused("from,to\nAnn,Bob\nAnn,NA\n", "line 3: `NA`", "--text-labels");
    assert_eq!(graph("from,to\nAO,BW\nAO,NA\nBW,NA\nNA,ZA\n"), paw());
}

#[test]
fn pairs_that_are_flagged_zero_are_not_taken_for_friends() {
    let all_pairs = |top, no, yes| {
        lists(top, |u, friends| {
            joined(
                (0..USERS).map(|v| format!("{u},{v},{}", if friends.contains(&v) { yes } else { no })),
                "\n",
            )
        })
    };
    let strangers_last = edges("", |_, u, v| format!("{u} {v} 1")).repeat(100) + "12 13 0\n0 1 0\n";
    for text in [
        all_pairs("", "0", "1"),
        all_pairs("a,b,met\n", "no", "yes"),
        all_pairs("", "0", "4"),
        strangers_last,
    ] {
        assert_eq!(cured(&text, "weight"), club(), "{text}");
    }
    assert_eq!(graph(edges("source,target,mutual\n", |n, u, v| format!("{u},{v},{}", n % 2))), club());
    assert_eq!(
        graph_with(all_pairs("", "0", "1"), &with(|options| options.weight = Weight::Ignored)).edges(),
        14 * 13 / 2
    );
}

#[test]
fn a_section_of_nodes_is_not_read_as_edges() {
    let nodes = |users, mark| (0..users).map(|u| format!("{u}{mark}User{u}\n")).collect::<String>();
    for (users, mark, heading) in [(USERS, " ", "#"), (USERS, ",", "source,target"), (3000, " ", "#")] {
        let text = nodes(users, mark) + &edges(&format!("{heading}\n"), |_, u, v| format!("{u}{mark}{v}"));
        assert_eq!(cured(&text, "nodes"), club(), "{heading}");
    }
    let gdf = format!("nodedef>name VARCHAR,label VARCHAR\n{}edgedef>node1,node2,note\n", nodes(USERS, ","));
    assert_eq!(graph(edges(&gdf, |_, u, v| format!("{u},{v},'a, \"b'"))), club());
}
