//! Picks the graph among an archive's files, by their names.

use crate::graph::read::ReadError;
use crate::graph::read::error::shown;

const GRAPH_EXTENSIONS: [&str; 12] =
    ["mtx", "edges", "edgelist", "adjlist", "net", "paj", "gml", "graphml", "gexf", "gdf", "graph", "metis"];

/// Words in the name of a table of edges.
const GRAPH_WORDS: [&str; 5] = ["edges", "edge", "edgelist", "links", "adjacency"];

/// Words in the name of a file that describes the graph or its nodes.
const OTHER_WORDS: [&str; 20] = [
    "readme", "license", "licence", "copying", "citing", "citation", "meta", "metadata", "ent", "nodes",
    "nodename", "labels", "features", "coord", "html", "md", "pdf", "png", "bib", "py",
];

pub(super) fn choose<T>(
    mut members: Vec<(String, T)>,
    wanted: Option<&str>,
) -> Result<(String, T), ReadError> {
    if members.iter().any(|(name, _)| name == "[Content_Types].xml" || name == "mimetype") {
        return Err(ReadError::new("the file is a workbook or a document; save the sheet as CSV"));
    }
    // Folders, and the hidden files that macOS adds.
    members.retain(|(name, _)| !base(name).is_empty() && !base(name).starts_with('.'));
    let narrow = |members: &mut Vec<(String, T)>, keep: &dyn Fn(&str) -> bool| {
        let found = members.iter().any(|(name, _)| keep(name));
        members.retain(|(name, _)| !found || keep(name));
        found
    };
    if let Some(wanted) = wanted {
        if !narrow(&mut members, &|name| name == wanted)
            && !narrow(&mut members, &|name| name.ends_with(&format!("/{wanted}")))
        {
            let wanted = shown(wanted.as_bytes());
            return Err(ReadError::new(format!(
                "the archive has no {wanted}; it holds {}",
                listed(&members)
            )));
        }
    } else {
        narrow(&mut members, &|name| !words(name).any(|word| OTHER_WORDS.contains(&word.as_str())));
        narrow(&mut members, &is_graph);
    }
    match members.len() {
        0 => Err(ReadError::new("the archive holds no file; fetch it again")),
        1 => Ok(members.remove(0)),
        _ => Err(ReadError::new(format!(
            "the archive holds {}; name the graph with --member",
            listed(&members)
        ))),
    }
}

fn base(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

fn words(name: &str) -> impl Iterator<Item = String> {
    base(name).split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase)
}

fn is_graph(name: &str) -> bool {
    // KONECT's edges are in `out.NAME`.
    base(name).starts_with("out.")
        || base(name)
            .split('.')
            .skip(1)
            .any(|extension| GRAPH_EXTENSIONS.contains(&extension.to_lowercase().as_str()))
        || words(name).any(|word| GRAPH_WORDS.contains(&word.as_str()))
}

fn listed<T>(members: &[(String, T)]) -> String {
    const MOST: usize = 6;
    let names: Vec<String> = members.iter().take(MOST).map(|(name, _)| shown(name.as_bytes())).collect();
    let more = members.len().saturating_sub(MOST);
    format!("{}{}", names.join(", "), if more > 0 { format!(" and {more} more") } else { String::new() })
}
