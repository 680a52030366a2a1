//! The errors for an expression that does not fit the domain that it is used on. Each says what
//! lives where, and how to make it fit.

use super::layout::Layout;
use crate::error::Checked;
use crate::expr::{
    Axes, Coordinate, Expr, Extent, Gather, Layers, Names, Over, Regional, Side, short, uses,
};
use crate::mesh::{Bounds, Dual};

/// A coordinate may be outside its axis by this share of the length, as a sum of widths can be.
const ROUND_OFF: f64 = 1e-12;

/// Whether a coordinate lies between two ends, but for round-off.
pub fn is_between(at: f64, from: f64, to: f64) -> bool {
    let margin = ROUND_OFF * (to - from);
    (from - margin..=to + margin).contains(&at)
}

/// Where an expression is evaluated.
#[derive(Clone)]
pub struct Context {
    pub extent: Extent,
    /// In a boundary condition, the side of the extent that it holds on.
    pub side: Option<Side>,
    /// On a surface of a mesh, the parts on its two sides.
    pub beside: Layers,
    /// What the expression is part of, such as "the equation of `T`".
    pub subject: String,
}

impl Context {
    /// The context of a single number.
    pub fn lumped(subject: &str) -> Self {
        Self {
            extent: Extent::default(),
            side: None,
            beside: Layers::new(),
            subject: subject.into(),
        }
    }

    /// The axes along which the expression enters more than one row.
    pub fn axes_of_rows(&self) -> Axes {
        self.extent.axes().without(self.side.iter().map(|side| side.axis).collect())
    }

    /// The layers that the expression is evaluated in along an axis of the context.
    fn layers(&self, axis: usize) -> Layers {
        let layers = &self.extent.0[&axis];
        match self.side {
            Some(Side { axis: across, end: 0 }) if across == axis => {
                layers.first().into_iter().copied().collect()
            }
            Some(side) if side.axis == axis => layers.last().into_iter().copied().collect(),
            _ => layers.clone(),
        }
    }
}

pub struct Misfits<'a> {
    pub layout: &'a Layout,
    pub names: &'a Names,
}

impl Misfits<'_> {
    /// The start of a message: where a `part` lives, and where the context does.
    fn contrast(&self, part: &Expr, extent: &Extent, context: &Context) -> String {
        format!(
            "`{}` {}, but {} {}",
            self.names.show(part),
            self.layout.describe(extent, self.names),
            context.subject,
            self.layout.describe(&context.extent, self.names)
        )
    }

    /// Refuses a `part` that varies along an axis which the context lacks.
    pub fn check_axes_left(&self, part: &Expr, extent: &Extent, context: &Context) -> Checked<()> {
        let extra = extent.axes().without(context.extent.axes());
        if extra.is_empty() {
            return Ok(());
        }
        let text = self.names.show(part);
        let error = part.span.error(self.contrast(part, extent, context));
        if self.layout.mesh.is_some() {
            let help = format!(
                "take `mean({text})`, also over a region or a boundary, or read it with `at`"
            );
            return Err(error.help(help));
        }
        let places = extra.iter().map(|axis| {
            let along = &self.layout.grid.axes[axis];
            if along.periodic {
                return format!("{} = {}", self.names.axes[axis], short(along.from));
            }
            self.names.side(Side { axis, end: 1 })
        });
        let places = places.collect::<Vec<_>>().join(", ");
        let mean = if extra == extent.axes() {
            format!("mean({text})")
        } else {
            extra.iter().fold(text.clone(), |e, k| format!("mean({e}, {})", self.names.axes[k]))
        };
        let mut help =
            format!("take it at a place, as in `at({text}, {places})`, or take `{mean}`");
        if !context.extent.is_lumped() {
            help += "; or add that axis to the field's `on`";
        }
        Err(error.help(help))
    }

    /// Refuses a field that does not live wherever the context does.
    pub fn check_field(&self, field: &Expr, extent: &Extent, context: &Context) -> Checked<()> {
        self.check_axes_left(field, extent, context)?;
        for (axis, alive) in &extent.0 {
            // Two layers share the node between them, so each has a value on the other's side.
            let is_alive_across = |layer: usize| {
                let side = context.side.filter(|side| side.axis == *axis);
                let across = side.and_then(|side| layer.checked_add_signed(-side.inward()));
                across.is_some_and(|layer| alive.contains(&layer))
                    || !alive.is_disjoint(&context.beside)
            };
            let mut missing = context.layers(*axis).into_iter();
            let Some(layer) = missing.find(|k| !alive.contains(k) && !is_alive_across(*k)) else {
                continue;
            };
            let text = self.names.show(field);
            let region = self.layout.layer_name(*axis, layer).escape_debug();
            let message = format!(
                "`{text}` {}, but {} needs it in `{region}`",
                self.layout.describe(extent, self.names),
                context.subject
            );
            return Err(field.span.error(message).help(format!(
                "put the term in a constant under `regions` that is 0 in `{region}`, or read \
                 `{text}` with `at` or `mean`"
            )));
        }
        Ok(())
    }

    /// Refuses a coordinate, a derivative or a constant along an axis that the context lacks.
    pub fn check_axis(&self, part: &Expr, axis: usize, context: &Context) -> Checked<()> {
        if axis >= self.layout.coordinates() {
            return Ok(());
        }
        self.check_axes_left(part, &self.layout.whole([axis]), context)
    }

    /// The layers in which a context needs a constant, all of which must define it.
    pub fn layers_of_constant(
        &self,
        whole: &Expr,
        regional: &Regional,
        context: &Context,
    ) -> Checked<Layers> {
        self.check_axis(whole, regional.axis, context)?;
        let needed = context.layers(regional.axis);
        let Some(layer) = needed.iter().find(|layer| regional.cases[**layer].is_none()) else {
            return Ok(needed);
        };
        let name = &regional.name;
        let region = self.layout.layer_name(regional.axis, *layer).escape_debug();
        let message =
            format!("`{name}` has no value in `{region}`, where {} needs it", context.subject);
        let help = format!("define `{name}` there under `regions`, or for all under `constants`");
        Err(whole.span.error(message).help(help))
    }

    /// Refuses a gather that names a place where its argument, which lives on `inside`, does not.
    pub fn check_gather(
        &self,
        whole: &Expr,
        gather: &Gather,
        of: &Expr,
        inside: &Extent,
    ) -> Checked<()> {
        let text = self.names.show(of);
        if let Some(output) = of.find(uses::OUTPUTS) {
            let message = format!("an earlier output cannot stand inside `{}`", gather.kind.name());
            return Err(output.span.error(message).help("write out what that output is"));
        }
        if gather.within.0.values().any(Layers::is_empty) {
            if matches!(gather.over, Over::Surface(_)) {
                let message = format!("`{text}` does not live on any face of this boundary");
                return Err(whole.span.error(message));
            }
            let message = format!("the parts of `{text}` share no region");
            return Err(of.span.error(message).help("read each part with `at` or `mean` first"));
        }
        let lives = format!("`{text}` {}", self.layout.describe(inside, self.names));
        if gather.within.is_lumped() {
            let help = "use it as it is, or name the region or the side to integrate over";
            return Err(whole.span.error(lives).help(help));
        }
        if let Some(dual) = &self.layout.mesh {
            self.check_on_mesh(whole, gather, dual, &lives)?;
        } else if let Over::Point(coordinates) = &gather.over {
            for (axis, coordinate) in coordinates {
                let name = &self.names.axes[*axis];
                // A constant is the same anywhere, but a field without that axis is a mistake.
                if !inside.axes().contains(*axis) && of.has(uses::FIELDS) {
                    let message = format!("{lives}, and so has no place along `{name}`");
                    return Err(whole.span.error(message).help(format!("leave `{name}` out")));
                }
                if let Coordinate::Value(at) = coordinate {
                    self.check_coordinate(whole, gather, *axis, *at, &lives)?;
                }
            }
        }
        if !gather.is_extreme() {
            return Ok(());
        }
        self.check_axes_left(
            whole,
            &inside.clone().without(gather.within.axes()),
            &Context::lumped("an output"),
        )
    }

    /// Refuses to gather along one axis of a mesh, or at a place that has no one value.
    fn check_on_mesh(
        &self,
        whole: &Expr,
        gather: &Gather,
        dual: &Dual,
        lives: &str,
    ) -> Checked<()> {
        let mesh = &dual.mesh;
        let position = match &gather.over {
            Over::Point(coordinates) if coordinates.len() == mesh.dimension => gather.position(),
            Over::Axis(_) | Over::Point(_) => {
                let error = whole.span.error("a mesh cannot be read along one of its axes");
                return Err(
                    error.help("name a region or a boundary, or give `at` every coordinate")
                );
            }
            _ => return Ok(()),
        };
        let Some(weights) = dual.interpolation(position, &gather.within.0[&0]) else {
            let Bounds { low, high } = mesh.bounds();
            let message = format!("the place {} is outside the part", mesh.show(position));
            return Err(whole.span.error(message).help(format!(
                "{lives}, and with its `scale` the mesh reaches from {} to {}",
                mesh.show(low),
                mesh.show(high)
            )));
        };
        let is_cut = |slot: usize| dual.at_node_of(slot).any(|other| dual.slots[other].side > 0);
        let parts = &gather.within.0[&0];
        let has_both =
            |slot: usize| dual.at_node_of(slot).all(|k| parts.contains(&dual.slots[k].part));
        let is_on_contact = |contact: &usize| {
            let facing: Vec<usize> = dual.facing(*contact).flat_map(|(slots, _)| slots).collect();
            weights
                .iter()
                .all(|(slot, _)| is_cut(*slot) && has_both(*slot) && facing.contains(slot))
        };
        if dual.contacts.iter().any(is_on_contact) {
            let error =
                whole.span.error("this place lies on a `Contact`, which has a value on each side");
            return Err(error.help("move it a little into one of the two"));
        }
        Ok(())
    }

    fn check_coordinate(
        &self,
        whole: &Expr,
        gather: &Gather,
        axis: usize,
        at: f64,
        lives: &str,
    ) -> Checked<()> {
        let patch = self.layout.grid.patch(&gather.within);
        let from = patch.end(Side { axis, end: 0 });
        let to = patch.end(Side { axis, end: 1 });
        if is_between(at, from, to) {
            return Ok(());
        }
        let name = &self.names.axes[axis];
        let help = format!("{lives}, where `{name}` runs from {} to {}", short(from), short(to));
        Err(whole.span.error("this place is outside the domain").help(help))
    }
}
