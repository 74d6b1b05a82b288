//! The flags that say how a graph file is read, and `triveil graph`, which counts and generates graphs.

use std::{
    fs::File,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::Context;
use clap::builder::BoolishValueParser;
use triveil_lab::graph::{
    Graph, generate,
    read::{self, Format, Options, Side, Weight},
};

use triveil_proto::text::exact_count;

use crate::output::{note, table};

/// Set on each flag, for `next_help_heading` would also claim the flags that follow these.
const HEADING: &str = "Reading the graph";

/// Settles what a graph file leaves open.
#[derive(clap::Args)]
pub struct ReadFlags {
    /// The kind of file. Told from the content, except for casts and some adjacency lists
    #[arg(long, help_heading = HEADING, value_enum)]
    format: Option<FormatFlag>,
    /// The side of a two-mode network that holds the users; those who share a neighbour become friends
    #[arg(long, help_heading = HEADING, value_enum, value_name = "SIDE")]
    project: Option<SideFlag>,
    /// What separates cells: comma, semicolon, tab, space or one character
    #[arg(long, help_heading = HEADING, value_name = "MARK", value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// Whether the first row is a header or a line of sizes, and not an edge
    #[arg(long, help_heading = HEADING, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    header: Option<bool>,
    /// The columns of an edge's two ends, by name or by number from 1
    #[arg(long, help_heading = HEADING, value_name = "A,B", value_parser = parse_columns)]
    columns: Option<[String; 2]>,
    /// The column in which 0 marks a pair who are not friends, by name or by number from 1; or none
    #[arg(long, help_heading = HEADING, value_name = "COLUMN")]
    weight: Option<String>,
    /// The file to read from a zip or tar archive that holds several
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    member: Option<String>,
    /// Pass over this many lines at the start
    #[arg(long, help_heading = HEADING, value_name = "N")]
    skip_lines: Option<u64>,
    /// The characters that start a comment line, or none [default: #%]
    #[arg(long, help_heading = HEADING, value_name = "MARKS")]
    comments: Option<String>,
    /// Take labels as written, even those that look like damaged numbers
    #[arg(long, help_heading = HEADING)]
    text_labels: bool,
    /// The encoding of a file that does not mark its own, such as shift_jis
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    encoding: Option<String>,
    /// Leave out users who have no friends
    #[arg(long, help_heading = HEADING)]
    drop_isolated: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatFlag {
    #[value(aliases = ["edges", "edgelist", "csv", "tsv", "snap", "konect"])]
    EdgeList,
    #[value(alias = "matrix")]
    AdjacencyMatrix,
    #[value(aliases = ["adjlist", "adjacency"])]
    AdjacencyList,
    Metis,
    #[value(alias = "mtx")]
    MatrixMarket,
    #[value(alias = "net")]
    Pajek,
    Gml,
    Graphml,
    Gexf,
    Gdf,
    #[value(alias = "node-link")]
    Json,
    Casts,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SideFlag {
    Rows,
    #[value(alias = "cols")]
    Columns,
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[mark] if !mark.is_ascii_alphanumeric() && !b"\"\r\n".contains(&mark) => Ok(mark),
        _ => Err("give comma, semicolon, tab, space or one punctuation mark"),
    }
}

fn parse_columns(text: &str) -> Result<[String; 2], &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [a, b] if a != b && !a.is_empty() && !b.is_empty() => Ok([a.into(), b.into()]),
        _ => Err("give two different columns, such as 1,2 or from,to"),
    }
}

impl ReadFlags {
    /// Reads the file, or standard input for `-`, and says on standard error what was left out, and
    /// how it was read unless it is an ordinary edge list.
    pub fn load(&self, path: &Path) -> anyhow::Result<Graph> {
        self.load_telling(path, |loaded| !loaded.is_ordinary)
    }

    fn load_telling(&self, path: &Path, tells_how: impl Fn(&read::Loaded) -> bool) -> anyhow::Result<Graph> {
        let (name, loaded) = if path == "-" {
            ("standard input".to_owned(), read::read(io::stdin().lock(), &self.options()))
        } else {
            let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
            (path.display().to_string(), read::read(file, &self.options()))
        };
        let loaded = loaded.map_err(|error| anyhow::anyhow!("{name}: {error}"))?;
        if tells_how(&loaded) {
            note(&format!("{name}: read as {}", loaded.reading));
        }
        loaded.notes.iter().for_each(|line| note(&format!("{name}: {line}")));
        Ok(loaded.graph)
    }

    fn options(&self) -> Options {
        Options {
            format: self.format.map(|format| match format {
                FormatFlag::EdgeList => Format::EdgeList,
                FormatFlag::MatrixMarket => Format::MatrixMarket,
                FormatFlag::Pajek => Format::Pajek,
                FormatFlag::Gml => Format::Gml,
                FormatFlag::AdjacencyMatrix => Format::AdjacencyMatrix,
                FormatFlag::AdjacencyList => Format::AdjacencyList,
                FormatFlag::Metis => Format::Metis,
                FormatFlag::Graphml | FormatFlag::Gexf => Format::GraphMl,
                FormatFlag::Gdf => Format::Gdf,
                FormatFlag::Json => Format::Json,
                FormatFlag::Casts => Format::Casts,
            }),
            project: self.project.map(|side| match side {
                SideFlag::Rows => Side::Rows,
                SideFlag::Columns => Side::Columns,
            }),
            delimiter: self.delimiter,
            header: self.header,
            columns: self.columns.clone(),
            weight: match self.weight.as_deref() {
                None => Weight::Unknown,
                Some("none") => Weight::Ignored,
                Some(column) => Weight::Column(column.into()),
            },
            member: self.member.clone(),
            skip_lines: self.skip_lines.unwrap_or(0),
            comments: self.comments.clone().map(|marks| if marks == "none" { String::new() } else { marks }),
            text_labels: self.text_labels,
            encoding: self.encoding.clone(),
            drop_isolated: self.drop_isolated,
        }
    }
}

/// Counts and generates graphs
#[derive(clap::Subcommand)]
pub enum Command {
    /// Prints a graph's exact counts
    Stats {
        /// The graph, which may be compressed or in an archive; - for standard input
        file: PathBuf,
        /// Also count 4-cycles, which takes longer
        #[arg(long)]
        four_cycles: bool,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        flags: ReadFlags,
    },
    /// Writes a random graph as an edge list
    #[command(subcommand)]
    Generate(Model),
}

/// A kind of random graph.
#[derive(clap::Subcommand)]
pub enum Model {
    /// Barabási–Albert: newcomers befriend users in proportion to their degrees
    Ba {
        #[command(flatten)]
        common: ModelFlags,
        /// The friends that each newcomer makes
        #[arg(long, value_name = "M")]
        attach: u32,
    },
    /// Co-stars: a union of cliques, with heavy tails
    Casts {
        #[command(flatten)]
        common: ModelFlags,
        /// The edges to aim for; at least 99.8% of them are made
        #[arg(long, value_name = "M")]
        edges: u64,
    },
    /// Dense groups with few links between them
    Communities {
        #[command(flatten)]
        common: ModelFlags,
        /// The mean number of users in a group
        #[arg(long, value_name = "K", default_value_t = 40)]
        size: u32,
    },
}

/// What every generator takes.
#[derive(clap::Args)]
pub struct ModelFlags {
    /// The number of users
    #[arg(long, value_name = "N")]
    users: u32,
    /// The same seed gives the same file
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The file to write; - for standard output
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

impl Command {
    /// Prints the counts, or writes the generated graph.
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Stats { file, four_cycles, json, flags } => {
                let counts = counts(&flags.load_telling(&file, |_| !json)?, four_cycles);
                Ok(writeln!(io::stdout(), "{}", if json { as_json(&counts) } else { as_table(&counts) })?)
            }
            Self::Generate(model) => model.run(),
        }
    }
}

impl Model {
    fn run(self) -> anyhow::Result<()> {
        let (graph, out) = match self {
            Self::Ba { common, attach } => {
                (generate::barabasi_albert(common.users, attach, common.seed)?, common.out)
            }
            Self::Casts { common, edges } => (generate::casts(common.users, edges, common.seed)?, common.out),
            Self::Communities { common, size } => {
                generate::check_communities(common.users, size)?;
                (generate::communities(common.users, size, common.seed), common.out)
            }
        };
        if out == Path::new("-") {
            graph.write_edge_list(io::stdout().lock())?;
        } else {
            File::create(&out)
                .and_then(|file| graph.write_edge_list(file))
                .with_context(|| format!("cannot write {}", out.display()))?;
        }
        let (users, edges, degree) = (graph.users(), graph.edges(), graph.max_degree());
        note(&format!("wrote {users} users and {edges} edges; the largest degree is {degree}"));
        Ok(())
    }
}

/// A JSON field, its name for people, and its value.
type Count = (&'static str, &'static str, u128);

fn counts(graph: &Graph, four_cycles: bool) -> Vec<Count> {
    let mut counts = vec![
        ("users", "Users", graph.users() as u128),
        ("edges", "Edges", graph.edges().into()),
        ("max_degree", "Largest degree", graph.max_degree().into()),
        ("triangles", "Triangles", graph.triangles().into()),
        ("two_stars", "2-stars", graph.two_stars().into()),
        ("three_stars", "3-stars", graph.three_stars()),
    ];
    counts.extend(four_cycles.then(|| ("four_cycles", "4-cycles", graph.four_cycles())));
    counts
}

/// Written by hand because `serde_json::Value` cannot hold a count past 2^64.
fn as_json(counts: &[Count]) -> String {
    let fields: Vec<String> = counts.iter().map(|(field, _, count)| format!("\"{field}\":{count}")).collect();
    format!("{{{}}}", fields.join(","))
}

fn as_table(counts: &[Count]) -> String {
    table(counts.iter().map(|&(_, name, count)| vec![name.to_owned(), exact_count(count)]), 1)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Reading {
        #[command(flatten)]
        flags: ReadFlags,
    }

    fn load(text: &str, flags: &str) -> anyhow::Result<Graph> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("graph.txt");
        std::fs::write(&path, text)?;
        Reading::try_parse_from(format!("stats {flags}").split_whitespace())?.flags.load(&path)
    }

    #[test]
    fn flags_reach_the_reader() {
        let flags = "--skip-lines 1 --delimiter : --columns 2,3 --header no --comments none";
        assert_eq!(
            load("title\n#x:a:b\ny:b:c\n", flags).unwrap(),
            Graph::from_edges(3, vec![(0, 1), (1, 2)])
        );
    }

    #[test]
    fn an_error_names_the_file_and_the_line() {
        let error = load("1 2\n2 3\n4\n", "").unwrap_err();
        assert!(error.to_string().contains("graph.txt: line 3: "), "{error}");
    }

    #[test]
    fn counts_past_64_bits_print_in_full() {
        let counts = [("three_stars", "3-stars", 1 << 64)];
        assert_eq!(as_json(&counts), r#"{"three_stars":18446744073709551616}"#);
        assert_eq!(as_table(&counts), "3-stars  18,446,744,073,709,551,616");
    }
}
