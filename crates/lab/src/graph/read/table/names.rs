//! What the names in a header say about its columns.

use crate::graph::read::Options;
use crate::graph::read::cells::{Cells, is_number, whole_number};

/// The usual names of an edge's two ends. A row that has such a pair is a header.
const ENDS: [(&str, &str); 18] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "trg"),
    ("src", "tgt"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("follower", "followed"),
    ("follower", "following"),
    ("user", "friend"),
    ("ego", "alter"),
    ("node", "node"),
];

/// Pairs of words that mark two ends in a header, but could as well be labels.
const TWINS: &str = "1:2 0:1 a:b i:j u:v x:y s:t s:d one:two left:right first:second head:tail caller:callee \
    parent:child citing:cited who:whom actor:target subject:object";

/// Words in the name of a column that says when.
const TIMES: &str = "t ts time times timestamp stamp datetime date day week month year hour minute minutes second \
    seconds sec epoch unixtime step timestep frame tick round wave period when since created updated duration \
    snapshot onset terminus";

/// Words in the name of a column that says whether, or how strongly, a pair is joined.
const WEIGHTS: &str = "w weight weights value count freq frequency strength label flag exists connected linked \
    link tie knows friends adjacent";

/// Words in the name of any other column that describes an edge or its ends.
const TRAITS: &str = "edge edgeid index idx row rowid unnamed type kind relation layer sign key rating score \
    amount distance length age gender sex class status directed mutual reciprocal";

/// Stems of `friend1,friend2,…`, and names of a column that lists a user's friends.
const FRIENDS: &str = "friend neighbor neighbour nomination nominee nom choice alter contact follow following \
    follower connection adjacency";

/// Names past this column are not compared.
pub(super) const MAX_COLUMNS: usize = 24;

/// The words of a column's name, in lower case: `Member1Id` has three. Neo4j's `(Person)` is left out.
fn words(cell: &[u8]) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), b' ');
    for &byte in cell.iter().take(64).take_while(|&&byte| byte != b'(') {
        let joins = last.is_ascii_alphanumeric()
            && last.is_ascii_digit() == byte.is_ascii_digit()
            && !(last.is_ascii_lowercase() && byte.is_ascii_uppercase());
        if byte.is_ascii_alphanumeric() {
            match words.last_mut().filter(|_| joins) {
                Some(word) => word.push(byte.to_ascii_lowercase() as char),
                None => words.push((byte.to_ascii_lowercase() as char).into()),
            }
        }
        last = byte;
    }
    words
}

fn has_word(cell: &[u8], list: &str) -> bool {
    words(cell).iter().any(|word| list.split(' ').any(|listed| listed == word))
}

pub(super) fn is_weight(cell: &[u8]) -> bool {
    has_word(cell, WEIGHTS)
}

/// Whether a name says that its column describes an edge, and holds no users.
pub(super) fn is_attribute(cell: &[u8]) -> bool {
    [TIMES, WEIGHTS, TRAITS].iter().any(|list| has_word(cell, list))
}

pub(super) fn is_id(cell: &[u8]) -> bool {
    words(cell).last().is_some_and(|word| word == "id")
}

/// Whether a name is one that programs give to columns that have none, such as `V1`.
pub(super) fn is_generic(cell: &[u8]) -> bool {
    has_word(cell, "v x c f col column var field")
}

pub(super) fn is_friends(cell: &[u8]) -> bool {
    words(cell)
        .iter()
        .any(|word| FRIENDS.split(' ').any(|stem| word.strip_suffix('s').unwrap_or(word) == stem))
}

/// The columns of a header that names both ends, as `Source,Target` and `FromNodeId ToNodeId` do.
pub(super) fn usual_ends(header: &Cells) -> Option<[usize; 2]> {
    let names: Vec<String> = header.iter().take(256).map(|cell| words(cell).concat()).collect();
    let find = |name: &str, but: Option<usize>| {
        ["", "id", "node", "nodeid", "user", "userid", "name"].iter().find_map(|suffix| {
            (0..names.len())
                .find(|&column| Some(column) != but && names[column].strip_prefix(name) == Some(suffix))
        })
    };
    ENDS.iter().find_map(|(source, target)| {
        let source = find(source, None)?;
        Some([source, find(target, Some(source))?])
    })
}

/// How surely two names belong to an edge's ends, the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// `from_user,to_user`.
    Usual,
    /// `id_1,id_2`, `Person A,Person B`.
    Twins,
    /// `account_id,target_account_id`, `author,coauthor`.
    Akin,
    /// `author_id,movie_id`.
    Ids,
    /// `start,end`, which are more often times.
    Span,
}

/// The pairs of columns whose names match, the surest first. Labels can match too, so this alone
/// does not make a header.
pub(super) fn pairs(header: &Cells) -> Vec<(Likeness, [usize; 2])> {
    let names: Vec<Vec<String>> = header.iter().take(MAX_COLUMNS).map(words).collect();
    let all = (0..names.len()).flat_map(|a| (a + 1..names.len()).map(move |b| [a, b]));
    let mut pairs: Vec<_> =
        all.filter_map(|[a, b]| Some((likeness(&names[a], &names[b])?, [a, b]))).collect();
    if let Some([a, b]) = usual_ends(header) {
        pairs.retain(|&(_, pair)| pair != [a.min(b), a.max(b)]);
        pairs.insert(
            0,
            (if words(header.get(a)) == ["start"] { Likeness::Span } else { Likeness::Usual }, [a, b]),
        );
    }
    // Two users may share a name, but not an id.
    pairs.sort_by_key(|&(likeness, [a, _])| (likeness, has_word(header.get(a), "name label")));
    pairs
}

fn likeness(a: &[String], b: &[String]) -> Option<Likeness> {
    let own = |a: &'_ [String], b: &[String]| {
        a.iter().filter(|word| !b.contains(word)).cloned().collect::<Vec<_>>()
    };
    let is_id = |name: &[String]| name.last().is_some_and(|word| word == "id");
    if [a, b].iter().any(|name| name.iter().all(|word| is_number(word.as_bytes()))) {
        return None;
    }
    match (&own(a, b)[..], &own(b, a)[..]) {
        ([], []) => Some(Likeness::Twins),
        ([one], [two]) if one == "start" && two == "end" && a.len() == 1 => Some(Likeness::Span),
        ([one], [two]) if ENDS.contains(&(one, two)) || ENDS.contains(&(two, one)) => Some(Likeness::Usual),
        ([one], [two]) if TWINS.split(' ').any(|pair| pair.split_once(':') == Some((one, two))) => {
            Some(Likeness::Twins)
        }
        ([one], [two])
            if one.len() > 2
                && one.strip_suffix('a').is_some_and(|stem| two.strip_suffix('b') == Some(stem)) =>
        {
            Some(Likeness::Twins)
        }
        ([one], [two]) if two.strip_prefix("co") == Some(one) => Some(Likeness::Akin),
        ([], [extra]) | ([extra], []) if extra != "name" && extra != "id" => Some(Likeness::Akin),
        _ => (is_id(a) && is_id(b)).then_some(Likeness::Ids),
    }
}

/// Two names that differ only as first and second, such as `id_1,id_2`, and not just `a,b`.
pub(super) fn has_twins(header: &Cells) -> bool {
    let differ_in_one = |a: &[u8], b: &[u8]| {
        a.len() > 2 && a.len() == b.len() && a.iter().zip(b).filter(|(a, b)| a != b).count() == 1
    };
    pairs(header)
        .iter()
        .any(|&(likeness, [a, b])| likeness == Likeness::Twins && differ_in_one(header.get(a), header.get(b)))
}

/// How many columns from `first` on are numbered in turn, as `friend1,friend2,friend3` are.
pub(super) fn series(header: &Cells, first: usize) -> usize {
    let name = words(header.get(first));
    let Some(place) = name.iter().position(|word| word == "1").filter(|_| name.len() > 1) else { return 0 };
    let is_next = |&step: &usize| {
        let mut expected = name.clone();
        expected[place] = (step + 1).to_string();
        words(header.get(first + step)) == expected
    };
    (0..MAX_COLUMNS).take_while(is_next).count()
}

/// Whether two more columns have the name of `column` but for its number, in any order.
pub(super) fn is_one_of_many(header: &Cells, column: usize) -> bool {
    let stem =
        |cell: &[u8]| words(cell).into_iter().filter(|word| !is_number(word.as_bytes())).collect::<Vec<_>>();
    let name = header.get(column);
    let is_sibling = |other: &&[u8]| stem(other) == stem(name) && stem(other) != words(other);
    !stem(name).is_empty()
        && !is_generic(name)
        && header.iter().take(MAX_COLUMNS).filter(is_sibling).count() > 2
}

/// Whether a cell could name a column, which an address or a number could not.
pub(super) fn may_be_name(cell: &[u8]) -> bool {
    !is_number(cell) && !cell.iter().any(|byte| b"@/,".contains(byte))
}

/// The columns of the ends, if `row` is a header that names them.
pub(super) fn named(row: &Cells, options: &Options) -> Option<[usize; 2]> {
    match &options.columns {
        _ if options.header == Some(false) => None,
        None => usual_ends(row),
        Some(given) if given.iter().all(|column| whole_number(column.as_bytes()).is_some()) => {
            usual_ends(row).and(given_columns(given, row))
        }
        Some(given) => given_columns(given, row),
    }
}

pub(super) fn given_columns(given: &[String; 2], header: &Cells) -> Option<[usize; 2]> {
    Some([given_column(&given[0], header)?, given_column(&given[1], header)?]).filter(|[a, b]| a != b)
}

/// A column given by its name, or by its number from 1.
pub(super) fn given_column(given: &str, header: &Cells) -> Option<usize> {
    match whole_number(given.as_bytes()) {
        Some(number) => usize::from(u16::try_from(number).ok()?).checked_sub(1),
        None => header.iter().position(|name| name.eq_ignore_ascii_case(given.as_bytes())),
    }
}
