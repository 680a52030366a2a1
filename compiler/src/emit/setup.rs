//! `setup.rs`: what all projections share. That is the scheme, the initial state and the outputs.

use std::ops::Range;

use faer::Mat;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Context;
use super::expression::{binding, if_used};
use super::file::Text;
use super::layout::Layout;
use super::source::{RustFile, doc, integer};
use crate::error::Result;
use crate::expr::Expr;
use crate::linalg;
use crate::problem::Offset;
use crate::validate::Envelope;

/// A sum of small tables times parts of the state, with the statics that it reads.
struct Sum<'a> {
    context: &'a Context<'a>,
    /// The start of the statics' names.
    name: &'static str,
    rows: usize,
    /// The number of leading rows that are the result. The others only serve formulas.
    kept: usize,
    tables: TokenStream,
    /// The statements that build the sum.
    code: Vec<TokenStream>,
    /// The statements that build the sum in dual numbers.
    varied: Vec<TokenStream>,
}

impl<'a> Sum<'a> {
    fn new(context: &'a Context<'a>, name: &'static str, rows: usize) -> Self {
        Self {
            context,
            name,
            rows,
            kept: rows,
            tables: TokenStream::new(),
            code: Vec::new(),
            varied: Vec::new(),
        }
    }

    /// Adds `weight` times a table times some `modes`, or times one if there are none. `tables`
    /// holds one table, or one for each local basis.
    fn add(
        &mut self,
        source: &mut RustFile,
        weight: &Expr,
        tables: &[Mat<f64>],
        modes: Option<Range<usize>>,
    ) {
        let name = format_ident!("{}_{}", self.name, self.code.len());
        let real = source.real();
        let shape = [tables.len(), tables[0].ncols(), self.rows];
        let columns = integer(tables[0].ncols());
        let rows = integer(self.rows);
        let mut kind = quote!([[#real; #rows]; #columns]);
        let mut table = quote!(#name);
        if tables.len() > 1 {
            kind = quote!([#kind; BASES]);
            table = quote!(#name[basis]);
        }
        let values = tables.iter().flat_map(|table| linalg::entries(table.as_ref()));
        let shape = if tables.len() == 1 { &shape[1..] } else { &shape[..] };
        let values = source.array(shape, values);
        let names = self.context.model.space.basis.extended_names(&self.context.problem.names);
        let about = doc(format!("Weighted by `{}`.", names.show(weight)));
        self.tables.extend(quote!(#about static #name: #kind = #values;));
        let mut factor = quote!(&[1.0]);
        let mut varied_factor = quote!(&[Dual::fixed(1.0)]);
        if let Some(modes) = modes {
            let start = integer(modes.start);
            let end = integer(modes.end);
            factor = quote!(&state[#start..#end]);
            varied_factor = quote!(&at.x[#start..#end]);
        }
        let varied_weight = self.context.dual(source, weight);
        let weight = self.context.expression(source, weight);
        self.code.push(quote!(runtime::add_columns(&mut sum, #weight, &#table, #factor);));
        self.varied.push(
            quote!(runtime::add_dual_columns(&mut sum, #varied_weight, &#table, #varied_factor);),
        );
    }

    /// Replaces one row by a formula.
    fn set(&mut self, source: &mut RustFile, row: usize, formula: &Expr) {
        let row = integer(row);
        let value = self.context.expression(source, formula);
        let varied = self.context.dual(source, formula);
        self.code.push(quote!(sum[#row] = #value;));
        self.varied.push(quote!(sum[#row] = #varied;));
    }

    /// A block whose value is the sum.
    fn finish(&self) -> TokenStream {
        self.block(&self.code, quote!(0.0))
    }

    /// A block that runs some `code` on a sum that starts at `zero`, and gives that sum.
    fn block(&self, code: &[TokenStream], zero: TokenStream) -> TokenStream {
        let rows = integer(self.rows);
        if code.is_empty() {
            return quote!([#zero; #rows]);
        }
        if self.kept < self.rows {
            let kept = (0..self.kept).map(integer);
            return quote!(let mut sum = [#zero; #rows]; #(#code)* [#(sum[#kept]),*]);
        }
        quote!(let mut sum = [#zero; #rows]; #(#code)* sum)
    }

    /// The body of a function that gives the sum of some `code` as `Outputs`.
    fn as_outputs(&self, code: &[TokenStream]) -> TokenStream {
        let values = self.block(code, quote!(0.0));
        if code.is_empty() {
            return quote!(Outputs::from(#values));
        }
        let basis = if_used(&values, "basis", quote!(let basis = local::basis(state);));
        quote!(#basis #values.into())
    }

    /// The function that gives an FMU its outputs, whose formulas have inputs of their own.
    fn outputs_with_present(&self, source: &RustFile, first_formula: usize) -> TokenStream {
        let (linear, formulas) = self.code.split_at(first_formula);
        let inputs = binding(&quote!(#(#linear)*), "inputs");
        let mut code = linear.to_vec();
        if !formulas.is_empty() {
            code.push(if_used(&quote!(#(#formulas)*), "inputs", quote!(let inputs = present;)));
            code.extend_from_slice(formulas);
        }
        let values = self.as_outputs(&code);
        let setup = binding(&values, "setup");
        let state = binding(&values, "state");
        let present = binding(&values, "present");
        let real = source.real();
        quote! {
            /// The outputs of a state, where the formulas among them read the `present` inputs.
            pub fn outputs_with_present(
                #setup: &Setup, #state: &[#real; MODES], #inputs: &Inputs, #present: &Inputs,
            ) -> Outputs {
                #values
            }
        }
    }

    /// The function that gives the outputs in dual numbers.
    fn vary_outputs(&self) -> TokenStream {
        let values = self.block(&self.varied, quote!(Dual::fixed(0.0)));
        let setup = binding(&values, "setup");
        let at = binding(&values, "at");
        let basis = binding(&values, "basis");
        let basis = self.context.is_local().then(|| quote!(#basis: usize));
        let bounded = if_used(&values, "basis", quote!(let basis = basis.min(BASES - 1);));
        let rows = integer(self.kept);
        quote! {
            /// The outputs, with their derivatives by one variable.
            #[inline]
            pub fn vary_outputs(#setup: &Setup, #at: &Varied, #basis) -> [Dual; #rows] {
                #bounded
                #values
            }
        }
    }
}

/// The sum that gives the coordinates at t = 0: the initial state less the offset, projected.
fn initial_sum<'a>(context: &'a Context<'a>, source: &mut RustFile) -> Sum<'a> {
    let basis = &context.model.space.basis;
    let system = &context.assembly.polynomial;
    let mut initial = Sum::new(context, "INITIAL", basis.len());
    if context.plan.offset == Some(Offset::Initial) {
        // The offset is the initial state but for its rates, so only those are left.
        for part in &system.initial.terms {
            let offset = system.without_rates(part.vector.clone());
            let rates: Vec<f64> =
                part.vector.iter().zip(offset).map(|(value, offset)| value - offset).collect();
            if rates.iter().any(|rate| *rate != 0.0) {
                let table = linalg::column(&basis.coordinates(&rates)).to_owned();
                initial.add(source, &part.weight, &[table], None);
            }
        }
    } else {
        for (parts, sign) in [(&system.initial.terms, 1.0), (&basis.offset, -1.0)] {
            for part in parts {
                let weight = part.weight.times(&Expr::number(sign));
                let table = linalg::column(&basis.coordinates(&part.vector)).to_owned();
                initial.add(source, &weight, &[table], None);
            }
        }
    }
    initial
}

/// The text of `setup.rs`.
pub fn setup(context: &Context, layout: &Layout, envelope: &Envelope) -> Result<Text> {
    let mut source = context.source();
    let real = source.real();
    let basis = &context.model.space.basis;
    let scheme = scheme(context, layout, &mut source);
    let initial = initial_sum(context, &mut source);
    let initial_state = initial.finish();

    let mut outputs = Sum::new(context, "OUTPUT", context.model.output_width);
    outputs.kept = context.assembly.outputs.rows();
    let space = &context.model.space;
    for summand in &context.model.outputs {
        for (field, tables) in summand.in_each_basis(space) {
            let modes = field.map(|field| space.range(field));
            outputs.add(&mut source, &summand.weight, &tables, modes);
        }
    }
    let first_formula = outputs.code.len();
    for (row, formula) in &context.model.formulas.0 {
        outputs.set(&mut source, *row, formula);
    }
    let vary_outputs = outputs.vary_outputs();
    let (values, for_fmu) = if context.target.fmu.is_some() {
        let call = quote!(outputs_with_present(setup, state, inputs, inputs));
        (call, outputs.outputs_with_present(&source, first_formula))
    } else {
        (outputs.as_outputs(&outputs.code), TokenStream::new())
    };

    let count = integer(basis.frozen.len());
    let parameters = &context.identifiers.parameters;
    let frozen: Vec<_> =
        basis.frozen.iter().map(|theta| context.expression(&mut source, theta)).collect();
    let mut field = TokenStream::new();
    let mut empty = TokenStream::new();
    let mut start = quote!(Setup { parameters });
    if !frozen.is_empty() {
        field = quote! {
            /// The offset's weights. They keep the values that they had at the start.
            pub frozen: [#real; #count],
        };
        empty = quote!(frozen: [0.0; #count]);
        start = quote! {
            let setup = Setup { parameters, ..Setup::EMPTY };
            Setup { frozen: [#(#frozen),*], ..setup }
        };
    }
    let runtime = if_used(
        &quote!(#initial_state #values #for_fmu #start),
        "runtime",
        quote! { use romc_runtime::internal as runtime; },
    );
    let initial_setup = binding(&initial_state, "setup");
    let setup = binding(&values, "setup");
    let state = binding(&values, "state");
    let inputs = binding(&values, "inputs");
    let initial_tables = initial.tables;
    let output_tables = outputs.tables;
    let familiar = familiar(context, &mut source, envelope);
    let operating_limits = operating_limits(context, &mut source);
    let size = context.fine_size();
    let local = context.is_local().then(|| {
        quote!(
            use super::BASES;
            use super::local::{self, FINE_MODES};
        )
    });
    source.finish(quote! {
        #![doc = " The time scheme, the initial state and the outputs."]
        #runtime
        use romc_runtime::internal::{Exactly, Stage};
        #local
        use super::derivatives::{Dual, Varied};
        use super::{Inputs, MODES, Outputs, Parameters};

        #scheme

        /// What a model is set up with.
        #[derive(Clone, Copy, Debug)]
        pub struct Setup {
            pub parameters: Parameters,
            #field
        }

        impl Setup {
            pub const EMPTY: Self =
                Self { parameters: Parameters { #(#parameters: 0.0),* }, #empty };
        }

        /// The setup at t = 0.
        pub fn start(parameters: Parameters) -> Setup {
            #start
        }

        /// The coordinates at t = 0, as far as they split into parts.
        pub fn initial_state(#initial_setup: &Setup) -> [#real; #size] {
            #initial_state
        }

        /// The outputs of a state.
        pub fn outputs(#setup: &Setup, #state: &[#real; MODES], #inputs: &Inputs) -> Outputs {
            #values
        }

        #for_fmu

        #vary_outputs

        #familiar

        #operating_limits

        #initial_tables
        #output_tables
    })
}

/// The range of each mode in training, and the function that tests a state against it.
fn familiar(context: &Context, source: &mut RustFile, envelope: &Envelope) -> TokenStream {
    let real = source.real();
    let space = &context.model.space;
    let shape = [space.bases(), space.modes(), 2];
    let modes = integer(space.modes());
    let (shape, kind, ranges) = if context.is_local() {
        (&shape[..], quote!([[[#real; 2]; #modes]; BASES]), quote!(SEEN[local::basis(state)]))
    } else {
        (&shape[1..], quote!([[#real; 2]; MODES]), quote!(SEEN))
    };
    let seen = source.array_with_noise(shape, envelope.modes.concat(), 1e-2);
    quote! {
        /// Whether each mode lies within the values that training gave it.
        pub fn is_familiar(state: &[#real; MODES]) -> bool {
            state.iter().zip(&#ranges)
                .all(|(value, [least, greatest])| (least..=greatest).contains(&value))
        }

        /// Each mode's least and greatest value in training and in the runs that passed, with a
        /// margin.
        pub static SEEN: #kind = #seen;
    }
}

/// The function that tests the outputs against their operating limits, if they have any.
fn operating_limits(context: &Context, source: &mut RustFile) -> TokenStream {
    let limits = &context.assembly.row_limits.operating;
    if limits.is_empty() {
        return TokenStream::new();
    }
    let real = source.real();
    let rows = integer(context.assembly.outputs.rows());
    let tests = limits.iter().map(|(row, [from, to])| {
        let row = integer(*row);
        let from = if *from == f64::MIN { quote!(#real::MIN) } else { source.number(*from) };
        let to = if *to == f64::MAX { quote!(#real::MAX) } else { source.number(*to) };
        quote!((#from..=#to).contains(&values[#row]))
    });
    quote! {
        /// Whether the outputs are within the problem's operating limits.
        pub fn is_operating(outputs: Outputs) -> bool {
            let values: [#real; #rows] = outputs.into();
            #(#tests)&&*
        }
    }
}

/// The constant that holds the stages of the time scheme.
fn scheme(context: &Context, layout: &Layout, source: &mut RustFile) -> TokenStream {
    let time = &context.problem.time;
    let real = source.real();
    let levels = integer(layout.levels);
    let stages = layout.stages.iter().map(|stage| {
        let step = integer(stage.step);
        let unknown = integer(stage.unknown);
        let mut numbers = |weights: &[f64]| -> Vec<TokenStream> {
            weights[..layout.levels].iter().map(|weight| source.number(*weight)).collect()
        };
        let alpha = numbers(&stage.alpha);
        let beta = numbers(&stage.beta);
        quote!(Stage { step: #step, unknown: #unknown, alpha: [#(#alpha),*], beta: [#(#beta),*] })
    });
    let stages: Vec<_> = stages.collect();
    let about = doc(format!("`{}`, after any stages of its start-up.", time.scheme));
    quote!(#about pub const SCHEME: &[Stage<#real, Exactly<#levels>>] = &[#(#stages),*];)
}
