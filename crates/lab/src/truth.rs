//! The exact figures that an estimate is measured against.

use triveil_core::plan::Size;

use crate::graph::Graph;

/// A graph's true counts.
#[derive(Clone, Copy, Debug)]
pub struct Truth {
    /// The users.
    pub users: u32,
    /// The friendships.
    pub edges: u64,
    /// The triangles.
    pub triangles: u64,
    /// The 2-stars.
    pub two_stars: u64,
}

impl Truth {
    /// Counts `graph`.
    pub fn of(graph: &Graph) -> Self {
        Self {
            users: graph.users() as u32,
            edges: graph.edges(),
            triangles: graph.triangles(),
            two_stars: graph.two_stars(),
        }
    }

    /// The clustering coefficient; 0 if there is no 2-star.
    pub fn clustering(&self) -> f64 {
        3.0 * self.triangles as f64 / self.two_stars.max(1) as f64
    }

    /// `error` in triangles as a share of the truth, or of 0.001·n if that is larger, as in the paper.
    pub fn relative(&self, error: f64) -> f64 {
        error / (self.triangles as f64).max(0.001 * f64::from(self.users.max(1)))
    }

    /// The signed relative error of `estimate`.
    pub fn error_of(&self, estimate: f64) -> f64 {
        self.relative(estimate - self.triangles as f64)
    }
}

impl Graph {
    /// What a planner would be told of this graph.
    pub fn size(&self) -> Size {
        Size {
            users: self.users() as u32,
            mean_degree: 2.0 * self.edges() as f64 / self.users().max(1) as f64,
        }
    }
}
