//! Parses expressions by recursive descent, from the lowest precedence to the highest.

use std::ops::Range;

use super::{
    super::graph::{Id, Node, Op},
    DECIMAL_COMMA, DEEPEST, Parser, Power, functions,
    mistake::{Parsed, refuse},
    tokens::Kind::{self, Sign},
};

impl Parser<'_> {
    pub(super) fn sum(&mut self) -> Parsed<Id> {
        let mut sum = self.product()?;
        loop {
            let op = match self.peek(0) {
                Sign('+') => Op::Add,
                Sign('-') if !(self.defining && self.after_line_end()) => Op::Sub,
                _ => return Ok(sum),
            };
            self.at += 1;
            let term = self.product()?;
            sum = self.graph.push(op, &[sum, term]);
        }
    }

    fn product(&mut self) -> Parsed<Id> {
        let mut product = self.factor()?;
        let mut op = Op::Mul;
        loop {
            op = match self.peek(0) {
                Sign('*') => Op::Mul,
                Sign('/') => Op::Div,
                Kind::Name(_) | Sign('(') if !self.after_line_end() => {
                    if op == Op::Div {
                        return refuse(
                            self.here(),
                            "this could multiply or divide; write a / (b * c) or a / b * c",
                        );
                    }
                    Op::Mul
                }
                _ => return Ok(product),
            };
            self.at += usize::from(matches!(self.peek(0), Sign('*' | '/')));
            let factor = self.factor()?;
            product = self.graph.push(op, &[product, factor]);
        }
    }

    /// A power with its signs. All recursion passes through here.
    fn factor(&mut self) -> Parsed<Id> {
        if self.depth > DEEPEST {
            return refuse(
                self.here(),
                format!("a formula nests {DEEPEST} deep at most; name some of its parts"),
            );
        }
        self.depth += 1;
        let mut negated = false;
        while let Sign(sign @ ('+' | '-')) = self.peek(0) {
            negated ^= sign == '-';
            self.at += 1;
        }
        let first = self.at;
        let mut value = self.atom()?;
        let mut base_text = self.since(first);
        if self.tokens[first].kind == Sign('(') {
            base_text = self.tokens[first].span.end..self.tokens[self.at - 1].span.start;
        }
        if let Kind::Raised(power) = self.peek(0) {
            self.at += 1;
            let exponent = self.graph.number(power);
            value = functions::power(&mut self.graph, value, exponent);
        } else if self.take('^') {
            let exponent = self.factor()?;
            if matches!(self.peek(0), Kind::Name(_) | Sign('('))
                && self.since(self.at - 1).end == self.here().start
            {
                return refuse(
                    self.here(),
                    "this could be part of the exponent; write a^(b * c) or a^b * c",
                );
            }
            value = functions::power(&mut self.graph, value, exponent);
            self.note_power(value, first, base_text);
        }
        self.depth -= 1;
        self.check_size()?;
        Ok(if negated { self.graph.push(Op::Neg, &[value]) } else { value })
    }

    /// Records the power that has been read since the token `first`, if it is a fractional one.
    fn note_power(&mut self, result: Id, first: usize, base_text: Range<usize>) {
        let Node { op, args: [base, exponent, _] } = self.graph.node(result);
        let exponent = self.graph.constant(exponent).filter(|exponent| exponent.fract() != 0.0);
        if let (Op::Pow, Some(exponent)) = (op, exponent) {
            self.powers.push(Power { result, base, exponent, text: self.since(first), base_text });
        }
    }

    fn atom(&mut self) -> Parsed<Id> {
        let kind = self.peek(0);
        let span = self.here();
        self.at += 1;
        match kind {
            Kind::Number(value) => Ok(self.graph.number(value)),
            Sign('(') => {
                self.brackets += 1;
                let value = self.sum()?;
                self.close(span).map(|()| value)
            }
            Kind::Name(name) => {
                let function = functions::find(name);
                let called =
                    function.is_some() && self.peek(0) == Sign('(') && !self.after_line_end();
                match (self.names.value(name, &mut self.graph), function) {
                    (Some(value), _) if !functions::is_original(name) => Ok(value),
                    (_, Some(function)) if called => self.call(function),
                    (Some(value), _) => Ok(value),
                    (None, Some(function)) => refuse(
                        span,
                        format!(
                            "'{name}' is a function; write {}{}",
                            function.name, function.usage
                        ),
                    ),
                    (None, None) => refuse(span, self.names.unknown(name)),
                }
            }
            Kind::End => refuse(span, "the formula ends where a value should follow"),
            _ => refuse(span, "a number, a name or '(' should stand here"),
        }
    }

    fn close(&mut self, opening: Range<usize>) -> Parsed<()> {
        self.brackets -= 1;
        match self.peek(0) {
            Kind::End => refuse(opening, "this '(' is never closed"),
            _ if self.take(')') => Ok(()),
            Sign('=') => refuse(opening, "this '(' is not closed before the next '='"),
            _ => self.unexpected(),
        }
    }

    fn call(&mut self, function: &functions::Function) -> Parsed<Id> {
        let first = self.at - 1;
        let opening = self.here();
        self.at += 1;
        self.brackets += 1;
        let mut args = Vec::new();
        let mut spans = Vec::new();
        let mut decimal = None;
        let mut more = self.peek(0) != Sign(')');
        while more {
            let start = self.at;
            args.push(self.sum()?);
            spans.push(self.since(start));
            decimal = decimal.or(self.at_decimal_comma(self.at).then(|| self.here()));
            more = self.take(',');
        }
        self.close(opening)?;
        let functions::Function { name, usage, takes, lower } = function;
        if !takes(args.len()) {
            let count = args.len();
            let hint = if decimal.is_some() { format!("; {DECIMAL_COMMA}") } else { String::new() };
            let plural = if count == 1 { "" } else { "s" };
            return refuse(
                self.since(first),
                format!("this has {count} argument{plural}, but the call is {name}{usage}{hint}"),
            );
        }
        // In max(x, 0,5) and cylinder(0,5), the comma may be a separator or a decimal comma. The
        // call is refused if its spelling suggests a decimal.
        let spaced = spans.iter().any(|span| self.text[span.end..].starts_with(", "));
        let hinted = spaced || args.len() == 2 && &self.text[spans[0].clone()] == "0";
        if let Some(comma) = decimal.filter(|_| hinted && takes(args.len() - 1)) {
            return refuse(comma, format!("{DECIMAL_COMMA}, or put a space after this comma"));
        }
        let result = lower(&mut self.graph, &args)
            .or_else(|(n, message)| refuse(spans[n].clone(), message))?;
        if *name == "pow" {
            self.note_power(result, first, spans[0].clone());
        }
        Ok(result)
    }
}
