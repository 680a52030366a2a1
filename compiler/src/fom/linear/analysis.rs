//! Chooses the kind of solver from the matrix's pattern, once for all runs.
//!
//! The *fill* is the number of entries that a sparse Cholesky factor of the matrix would have.

use super::border::Border;
use super::factors::Symbolic;
use super::preconditioner::Splitting;
use super::structure::Structure;

/// Up to this many diagonals beside the main one, the band is narrow: it stays in the L1 cache.
const WIDEST_BAND: usize = 48;

/// Below this fill, factors are cheap whatever an iteration would take.
const SMALL_FILL: f64 = 1e6;

/// Beyond this fill, factors would not fit in memory.
const HUGE_FILL: f64 = 2e8;

/// The iterations that a solve usually takes at the least.
const USUAL_ITERATIONS: f64 = 10.0;

/// What is known of the system beyond its pattern.
#[derive(Clone, Default)]
pub struct Traits {
    pub linear: bool,
    /// Whether the matrix is a saddle point, whose zero diagonal the preconditioner cannot take.
    pub saddle: bool,
    /// Whether the unknowns are those of a mesh.
    pub mesh: bool,
    /// If dense unknowns may go into a [`Border`], the unknowns that must then join them.
    pub anchors: Option<Vec<usize>>,
}

/// The choice of solver for one pattern, with all that its runs can share.
pub struct Analysis {
    /// The sparse pattern. A tridiagonal matrix has none, since it is never multiplied by.
    pub(super) structure: Option<Structure>,
    pub(super) kind: SolverKind,
    /// Whether the factors of the matrix's symmetric part are worth a try. A conductivity that depends
    /// on the temperature leaves little else, and on a mesh an LU costs several times as much.
    pub(super) is_nearly_symmetric: bool,
}

pub enum SolverKind {
    Banded(Bandwidth),
    /// A few dense unknowns, and the solver for all others.
    Bordered(Border, Box<Analysis>),
    Sparse {
        symbolic: Box<Symbolic>,
        /// What the Krylov method needs, if a run starts with that method.
        iterative: Option<Box<(Splitting, Allowance)>>,
    },
}

/// The shape of a banded matrix, in the ordering that makes the band narrow.
pub struct Bandwidth {
    /// Each unknown's place in the band's ordering.
    pub rank: Vec<usize>,
    /// Each entry's row and column in the band's ordering.
    pub places: Vec<(u32, u32)>,
    /// The number of diagonals below the main one.
    pub lower: usize,
    /// The number of diagonals above the main one.
    pub upper: usize,
    /// Whether the entries are three whole diagonals as they stand.
    pub tridiagonal: bool,
}

/// What sparse factors would cost, in Krylov iterations. A run that needs more iterations than that
/// goes over to the factors.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The cost of the factorisation.
    pub once: f64,
    /// The cost of each solve with the factors.
    pub each_solve: f64,
    /// Whether the factors would fit in memory.
    pub can_factorise: bool,
}

impl Analysis {
    pub fn new(order: usize, places: impl Iterator<Item = (u32, u32)>, traits: Traits) -> Self {
        let places: Vec<(u32, u32)> = places.collect();
        let is_nearly_symmetric = traits.mesh && !traits.linear;
        let natural = match Bandwidth::new((0..order).collect(), &places) {
            Some(band) if band.tridiagonal => {
                return Self {
                    structure: None,
                    kind: SolverKind::Banded(band),
                    is_nearly_symmetric,
                };
            }
            natural => natural,
        };
        let structure = Structure::new(order, &places);
        if natural.is_none()
            && let Some(kind) = Self::bordered(order, &places, &traits)
        {
            return Self { structure: Some(structure), kind, is_nearly_symmetric };
        }
        // Reordering interleaves the fields, and folds a periodic axis.
        let ordering = sprs::linalg::reverse_cuthill_mckee(structure.0.map(|_| true).view());
        let rank = ordering.perm.inv_vec().into_iter().map(|rank| rank as usize).collect();
        let kind = match Bandwidth::new(rank, &places).or(natural) {
            Some(band) => SolverKind::Banded(band),
            None => {
                drop(places);
                let symbolic = Symbolic::new(&structure, traits.linear, traits.mesh);
                let allowance =
                    if traits.saddle { None } else { Allowance::new(&structure, symbolic.fill()) };
                let iterative =
                    allowance.map(|allowance| (Splitting::new(&structure, traits.mesh), allowance));
                SolverKind::Sparse {
                    symbolic: Box::new(symbolic),
                    iterative: iterative.map(Box::new),
                }
            }
        };
        Self { structure: Some(structure), kind, is_nearly_symmetric }
    }

    /// The solver with a border, if the matrix has one and its interior is to be factorised. A
    /// Krylov method is not slowed by dense rows.
    fn bordered(order: usize, places: &[(u32, u32)], traits: &Traits) -> Option<SolverKind> {
        let (border, inner) = Border::new(order, places, traits.anchors.as_ref()?)?;
        let traits = Traits { anchors: None, ..traits.clone() };
        let interior = Self::new(border.interior, inner.into_iter(), traits);
        match interior.kind {
            SolverKind::Sparse { iterative: Some(_), .. } => None,
            _ => Some(SolverKind::Bordered(border, Box::new(interior))),
        }
    }

    /// The name of the solver, for reports.
    pub fn name(&self) -> &'static str {
        match &self.kind {
            SolverKind::Bordered(_, interior) => interior.name(),
            SolverKind::Banded(Bandwidth { tridiagonal: true, .. }) => "tridiagonal LU",
            SolverKind::Banded(_) => "banded LU",
            SolverKind::Sparse { iterative: None, .. } => "sparse factorisation",
            SolverKind::Sparse { .. } => "preconditioned Krylov solver",
        }
    }

    /// The cost of a factorisation, in solves. It is zero for a very narrow band, whose factors are
    /// not worth keeping.
    pub fn factorisation_cost(&self) -> u32 {
        match &self.kind {
            SolverKind::Banded(band) => (band.lower as u32).saturating_sub(1) / 2,
            SolverKind::Bordered(border, interior) => {
                interior.factorisation_cost() + border.width() as u32
            }
            SolverKind::Sparse { .. } if self.is_nearly_symmetric => 100,
            SolverKind::Sparse { .. } => 25,
        }
    }
}

impl Bandwidth {
    /// The band in the ordering `rank`, or `None` if it is too wide.
    fn new(rank: Vec<usize>, places: &[(u32, u32)]) -> Option<Self> {
        let moved =
            places.iter().map(|(i, j)| (rank[*i as usize] as u32, rank[*j as usize] as u32));
        let lower = moved.clone().map(|(i, j)| i.saturating_sub(j)).max().unwrap_or(0) as usize;
        let upper = moved.clone().map(|(i, j)| j.saturating_sub(i)).max().unwrap_or(0) as usize;
        let tridiagonal = (lower, upper) == (1, 1)
            && places.len() == 3 * rank.len() - 2
            && moved.clone().eq(places.iter().copied());
        if lower + upper > WIDEST_BAND {
            return None;
        }
        let places = moved.collect();
        Some(Self { rank, places, lower, upper, tridiagonal })
    }
}

impl Allowance {
    /// The allowance for a matrix, or `None` if factors are the better choice from the start.
    fn new(structure: &Structure, fill: f64) -> Option<Self> {
        let order = structure.order() as f64;
        let iteration = 2.0 * structure.0.nnz() as f64 + 10.0 * order;
        // Factorising takes about fill²/N multiply-adds, but in dense blocks that run far faster.
        let once = 100.0 + fill * fill / order / iteration;
        // With its refinement, a solve passes over the factor about six times.
        let each_solve = 6.0 * fill / iteration;
        let worth_trying = fill > SMALL_FILL && each_solve > USUAL_ITERATIONS;
        worth_trying.then_some(Self { once, each_solve, can_factorise: fill < HUGE_FILL })
    }
}
