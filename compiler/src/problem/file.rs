//! The problem file as it is written. `docs/problem-files.md` says what each key means.

use std::fmt;
use std::marker::PhantomData;

use ron::value::RawValue;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::grid::Geometry;
use super::{BilinearOrder, Nonlinear, PackedOrder, Stated};

/// A value that is kept as raw text, so that its place in the file is known. It is usually a
/// string, a number or an expression.
pub type Leaf<'a> = &'a RawValue;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Problem<'a> {
    pub name: Leaf<'a>,
    #[serde(default)]
    pub parameters: Vec<Leaf<'a>>,
    #[serde(default)]
    pub constants: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub regions: Map<'a, Map<'a, Leaf<'a>>>,
    #[serde(default)]
    pub inputs: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub files: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub tables: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub logs: Logs<'a>,
    pub model: Model<'a>,
    pub nonlinear: Option<Nonlinear>,
    #[serde(default)]
    pub lift: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub outputs: Map<'a, Leaf<'a>>,
    pub time: Option<Time<'a>>,
    #[serde(default)]
    pub pod: Pod<'a>,
    pub train: Option<Runs<'a>>,
    pub test: Option<Runs<'a>>,
    pub accuracy: Option<Leaf<'a>>,
    #[serde(default)]
    pub tolerances: Map<'a, Leaf<'a>>,
    #[serde(default)]
    pub operating: Map<'a, OpenBounds<'a>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum Model<'a> {
    Equations {
        #[serde(default)]
        grid: Vec<Axis<'a>>,
        mesh: Option<Mesh<'a>>,
        fields: Vec<Field<'a>>,
    },
    Operators {
        mass: Option<Leaf<'a>>,
        terms: Vec<Term<'a>>,
        initial: Option<Leaf<'a>>,
        initial_rate: Option<Leaf<'a>>,
        constraint: Option<Leaf<'a>>,
        #[serde(default)]
        second_order: bool,
        symmetric: Option<bool>,
        #[serde(default)]
        blocks: Map<'a, Leaf<'a>>,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Axis<'a> {
    pub axis: Leaf<'a>,
    pub from: Option<Leaf<'a>>,
    pub to: Option<Leaf<'a>>,
    pub points: Option<Leaf<'a>>,
    pub cells: Option<Leaf<'a>>,
    pub nodes: Option<Vec<Leaf<'a>>>,
    pub layers: Option<Vec<Layer<'a>>>,
    #[serde(default)]
    pub geometry: Geometry,
    #[serde(default)]
    pub periodic: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Mesh<'a> {
    pub file: Leaf<'a>,
    pub scale: Option<Leaf<'a>>,
    pub geometry: Option<Geometry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Layer<'a> {
    pub name: Leaf<'a>,
    pub width: Leaf<'a>,
    pub cells: Leaf<'a>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Field<'a> {
    pub name: Leaf<'a>,
    pub on: Option<Vec<Leaf<'a>>>,
    pub rate: Option<Leaf<'a>>,
    pub equation: Option<Leaf<'a>>,
    pub acceleration: Option<Leaf<'a>>,
    pub capacity: Option<Leaf<'a>>,
    pub initial: Option<Leaf<'a>>,
    pub initial_rate: Option<Leaf<'a>>,
    #[serde(default)]
    pub boundary: Map<'a, Boundary<'a>>,
}

#[derive(Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub enum Boundary<'a> {
    Dirichlet(Leaf<'a>),
    Neumann(Leaf<'a>),
    Flux(Leaf<'a>),
    Contact(Leaf<'a>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum Term<'a> {
    Constant {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
        column: Option<Leaf<'a>>,
    },
    Linear {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
    },
    Quadratic {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
        order: Option<PackedOrder>,
    },
    Cubic {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
    },
    Input {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
    },
    Bilinear {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
        order: Option<BilinearOrder>,
    },
    Velocity {
        matrix: Leaf<'a>,
        times: Option<Leaf<'a>>,
    },
    Pointwise {
        matrix: Leaf<'a>,
        of: Map<'a, Leaf<'a>>,
        function: Leaf<'a>,
        times: Option<Leaf<'a>>,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum Output<'a> {
    Probe {
        field: Leaf<'a>,
        #[serde(default)]
        at: Vec<Leaf<'a>>,
    },
    Mean {
        field: Leaf<'a>,
    },
    Integral {
        field: Leaf<'a>,
    },
    Matrix(Leaf<'a>),
    Velocity(Leaf<'a>),
    Acceleration(Leaf<'a>),
    Expression(Leaf<'a>),
}

/// The form of a `Matrix` output that has keys. One enum cannot have both forms under one name.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum KeyedOutput<'a> {
    Matrix { states: Leaf<'a>, inputs: Option<Leaf<'a>> },
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Logs<'a> {
    pub time: Option<Leaf<'a>>,
    pub unit: Option<Leaf<'a>>,
    pub columns: Map<'a, Leaf<'a>>,
    pub decimal: Option<Leaf<'a>>,
    pub dates: Option<Leaf<'a>>,
    pub from_first_row: bool,
    pub restarts: Option<Leaf<'a>>,
}

/// An input that has no formula.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum Input<'a> {
    Table(Leaf<'a>),
    Range { from: Leaf<'a>, to: Leaf<'a>, start: Option<Leaf<'a>>, ramp: Option<Leaf<'a>> },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Time<'a> {
    /// The text of a [`Scheme`], which is read later so that its place is known.
    pub scheme: Option<Leaf<'a>>,
    pub step: Leaf<'a>,
    pub end: Leaf<'a>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum Scheme<'a> {
    BackwardEuler,
    CrankNicolson,
    Bdf2,
    Bdf3,
    ForwardEuler,
    Multistep { alpha: Vec<Leaf<'a>>, beta: Vec<Leaf<'a>> },
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Pod<'a> {
    pub eps: Option<Leaf<'a>>,
    pub modes: Option<Leaf<'a>>,
    pub bases: Option<Leaf<'a>>,
    pub max_bytes: Option<Leaf<'a>>,
    #[serde(default)]
    pub offset: Stated<super::Offset>,
    #[serde(default)]
    pub weight: Stated<super::Weight>,
    /// The snapshots are one matrix or a list of them.
    pub snapshots: Option<Leaf<'a>>,
    pub basis: Option<Leaf<'a>>,
    pub states_in: Option<super::Direction>,
    pub labels: Option<Leaf<'a>>,
    pub balanced: Option<bool>,
}

/// The key `train` or `test`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Runs<'a> {
    /// The text of an [`At`], which is read later so that its place is known.
    pub at: Option<Leaf<'a>>,
    pub end: Option<Leaf<'a>>,
    /// The signals are one log or a list of them.
    pub signals: Option<Leaf<'a>>,
}

/// The parameter values at which a set of runs is made.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub enum At<'a> {
    Points(Vec<Leaf<'a>>),
    Grid(Map<'a, Interval<'a>>),
    Sobol { count: Leaf<'a>, over: Map<'a, Bounds<'a>> },
}

/// The range of one parameter under `Sobol`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Bounds<'a> {
    pub from: Leaf<'a>,
    pub to: Leaf<'a>,
}

/// The limits of one output under `operating`, of which one may be left out.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct OpenBounds<'a> {
    pub from: Option<Leaf<'a>>,
    pub to: Option<Leaf<'a>>,
}

/// The equally spaced values of one parameter under `Grid`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, bound(deserialize = "'de: 'a"))]
pub struct Interval<'a> {
    pub from: Leaf<'a>,
    pub to: Leaf<'a>,
    pub count: Leaf<'a>,
}

/// A map that keeps the file's order, and its repeated keys for the reader to report.
pub struct Map<'a, V>(pub Vec<(Leaf<'a>, V)>);

impl<'a, V> Map<'a, V> {
    pub fn keys(&self) -> impl Iterator<Item = Leaf<'a>> {
        self.0.iter().map(|(key, _)| *key)
    }
}

impl<V> Default for Map<'_, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de: 'a, 'a, V: Deserialize<'de>> Deserialize<'de> for Map<'a, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<'a, V>(PhantomData<Map<'a, V>>);

        impl<'de: 'a, 'a, V: Deserialize<'de>> Visitor<'de> for Entries<'a, V> {
            type Value = Map<'a, V>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a map such as {\"name\": value}")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose())
                    .collect::<Result<_, _>>()
                    .map(Map)
            }
        }

        deserializer.deserialize_map(Entries(PhantomData))
    }
}
