//! What the caller can say about a file. Each field of [`Options`] is a flag of the command line.

use super::cells;

/// A kind of graph file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// One edge a row: SNAP, KONECT, Network Repository, CSV.
    EdgeList,
    /// A row and a column for each user.
    AdjacencyMatrix,
    /// Each row is a user, and then her friends.
    AdjacencyList,
    /// METIS: row `i` lists the friends of user `i`.
    Metis,
    /// A Matrix Market adjacency matrix.
    MatrixMarket,
    /// A Pajek network.
    Pajek,
    /// Graph Modelling Language.
    Gml,
    /// GraphML or GEXF.
    GraphMl,
    /// Gephi's GDF.
    Gdf,
    /// Node-link JSON.
    Json,
    /// One cast a line, whose members are all friends. Never detected.
    Casts,
}

/// The side of a two-mode network that holds the users.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// A matrix's rows, or the first label of each edge.
    Rows,
    /// A matrix's columns, or the second label of each edge.
    Columns,
}

/// What an edge list's weights mean.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Weight {
    /// A table in which 0 may mark strangers is refused.
    #[default]
    Unknown,
    /// Every row is an edge.
    Ignored,
    /// A row is no edge if it has 0 in this column, a name or a number from 1.
    Column(String),
}

/// What the caller knows about a file. The default leaves everything to detection.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The kind of file.
    pub format: Option<Format>,
    /// Joins the users of this side who share a neighbour on the other.
    pub project: Option<Side>,
    /// The byte between cells. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// Whether an edge list's first row is a header.
    pub header: Option<bool>,
    /// The columns of an edge's two ends, each a name in the header or a number from 1.
    pub columns: Option<[String; 2]>,
    /// What an edge list's weights mean.
    pub weight: Weight,
    /// The file to take from an archive.
    pub member: Option<String>,
    /// Lines to pass over at the start.
    pub skip_lines: u64,
    /// The characters that start a comment line in an edge list or casts, in place of `#` and `%`.
    pub comments: Option<String>,
    /// Takes labels as written, even those that look like damaged numbers.
    pub text_labels: bool,
    /// The encoding of a file that has no byte-order mark, such as `shift_jis`.
    pub encoding: Option<String>,
    /// Leaves out users who have no friends.
    pub drop_isolated: bool,
}

impl Options {
    pub(super) fn is_comment(&self, line: &[u8]) -> bool {
        line.first().is_some_and(|mark| self.comments.as_deref().unwrap_or("#%").as_bytes().contains(mark))
            && !cells::is_spreadsheet_error(line)
    }
}
