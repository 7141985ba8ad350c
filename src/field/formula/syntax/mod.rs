//! Reads the text of a formula straight into a graph.

mod functions;
mod mistake;
mod names;
mod tokens;

use std::ops::Range;

use mistake::{Mistake, Parsed, refuse};
use names::Names;
use tokens::{Kind, Kind::Sign, Token};

use super::{
    Formula,
    graph::{Graph, Id, Op},
};

/// Brackets, calls and powers within each other. It bounds the parser's stack.
const DEEPEST: usize = 64;
/// Distinct operations and numbers.
const MOST_NODES: usize = 8192;

pub(super) fn parse(text: &str) -> Result<(Graph, Id), Mistake> {
    if text.len() > Formula::LONGEST {
        let at = (0..=Formula::LONGEST).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        return refuse(at..at, format!("a formula has {} bytes at most", Formula::LONGEST));
    }
    let tokens = tokens::split(text)?;
    let mut parser = Parser {
        text,
        tokens,
        at: 0,
        depth: 0,
        brackets: 0,
        defining: false,
        graph: Graph::new(),
        names: Names::default(),
    };
    let root = parser.formula()?;
    parser.check_size()?;
    Ok((parser.graph, root))
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    at: usize,
    depth: usize,
    brackets: usize,
    /// Whether the statement names a value.
    defining: bool,
    graph: Graph,
    names: Names<'a>,
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> Kind<'a> {
        self.tokens.get(self.at + ahead).map_or(Kind::End, |token| token.kind)
    }

    fn here(&self) -> Range<usize> {
        self.tokens[self.at].span.clone()
    }

    /// From the start of a token to the end of the last one read.
    fn since(&self, first: usize) -> Range<usize> {
        self.tokens[first].span.start..self.tokens[self.at - 1].span.end
    }

    fn take(&mut self, sign: char) -> bool {
        let found = self.peek(0) == Sign(sign);
        self.at += usize::from(found);
        found
    }

    fn after_line_end(&self) -> bool {
        self.brackets == 0 && self.tokens[self.at].starts_line
    }

    fn check_size(&self) -> Parsed<()> {
        if self.graph.nodes.len() > MOST_NODES {
            let message = format!("a formula has {MOST_NODES} operations at most");
            return refuse(self.since(self.at - 1), message);
        }
        Ok(())
    }

    /// Named values, and then one expression or equation.
    fn formula(&mut self) -> Parsed<Id> {
        while self.take(';') {}
        if self.peek(0) == Kind::End {
            return refuse(self.here(), "the formula is empty; try x^2 + y^2 + z^2 - 0.5");
        }
        let mut last_name = None;
        loop {
            let first = self.at;
            // A minus at the start of a line might have been meant to go on with the line before.
            let doubtful =
                last_name.filter(|_| self.peek(0) == Sign('-') && self.peek_back() != Sign(';'));
            let name = self.heading();
            self.defining = name.is_some();
            let mut value = self.sum()?;
            let relation = ['=', '<', '>'].into_iter().find(|&sign| self.take(sign));
            if let Some(sign) = relation {
                self.defining = false;
                let right = self.sum()?;
                value = self
                    .graph
                    .push(Op::Sub, &if sign == '>' { [right, value] } else { [value, right] });
            }
            let (statement, span) = (self.since(first), self.tokens[first].span.clone());
            let is_last = self.end_statement()?;
            if doubtful.is_some_and(|name| !is_last || !self.names.is_used(name)) {
                return refuse(span, "to go on with the line before, end that line with this '-'");
            }
            match (name, is_last) {
                (None, true) => return Ok(value),
                (Some(name), true) => {
                    return match self.names.value(name, &mut self.graph) {
                        Some(_) if relation.is_some() => refuse(statement, ONE_RELATION),
                        Some(left) => Ok(self.graph.push(Op::Sub, &[left, value])),
                        None if name.eq_ignore_ascii_case("f")
                            || self.tokens[first + 1].kind == Sign('(') =>
                        {
                            Ok(value)
                        }
                        None => refuse(
                            span,
                            self.names.unknown(name)
                                + &format!(". If this names the result, end with '; {name}'"),
                        ),
                    };
                }
                (Some(name), false) if relation.is_none() => {
                    self.names.define(name, value).or_else(|message| refuse(span, message))?;
                    last_name = Some(name);
                }
                _ => {
                    return refuse(
                        statement,
                        "only the last statement is meshed; name this one, as in a = ..., or join the two with an operator",
                    );
                }
            }
        }
    }

    fn peek_back(&self) -> Kind<'a> {
        self.tokens[self.at - 1].kind
    }

    /// Reads `name =` or `name(x, y, z) =`, if that comes next.
    fn heading(&mut self) -> Option<&'a str> {
        let Kind::Name(name) = self.peek(0) else { return None };
        let mut len = 1;
        if self.peek(1) == Sign('(') && !self.names.is_known(name) {
            let is_input = |n, input: &str| matches!(self.peek(n), Kind::Name(name) if name.eq_ignore_ascii_case(input));
            let inputs = ["x", "y", "z", "t"].iter().zip((2..).step_by(2));
            let count = inputs
                .take_while(|&(input, n)| {
                    is_input(n, input) && (n == 2 || self.peek(n - 1) == Sign(','))
                })
                .count();
            // With fewer, as in g(x), it would be a function of the user's own.
            len =
                Some(2 * count + 2).filter(|len| count >= 3 && self.peek(len - 1) == Sign(')'))?;
        }
        (self.peek(len) == Sign('=')).then(|| {
            self.at += len + 1;
            name
        })
    }

    /// Whether it was the last.
    fn end_statement(&mut self) -> Parsed<bool> {
        if !matches!(self.peek(0), Sign(';') | Kind::End) && !self.after_line_end() {
            return self.unexpected();
        }
        while self.take(';') {}
        Ok(self.peek(0) == Kind::End)
    }

    /// Explains a token that cannot follow a whole expression.
    fn unexpected<T>(&self) -> Parsed<T> {
        let message = match self.peek(0) {
            Sign(',') if self.at_decimal_comma(self.at) => DECIMAL_COMMA,
            Sign(',') => {
                "a comma stands only between a function's arguments; end a statement with ';'"
            }
            Sign(';') => "a ')' is missing, or a ',' if this separates arguments",
            Sign(')') => "this ')' closes nothing",
            Sign('=' | '<' | '>') => ONE_RELATION,
            _ => "an operator is missing before this, such as '*'",
        };
        refuse(self.here(), message)
    }

    fn at_decimal_comma(&self, token: usize) -> bool {
        let (at, bytes) = (self.tokens[token].span.start, self.text.as_bytes());
        self.tokens[token].kind == Sign(',')
            && bytes[at - 1].is_ascii_digit()
            && bytes.get(at + 1).is_some_and(u8::is_ascii_digit)
    }

    fn sum(&mut self) -> Parsed<Id> {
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
        let (mut product, mut op) = (self.factor()?, Op::Mul);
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
        let mut value = self.atom()?;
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
        }
        self.depth -= 1;
        self.check_size()?;
        Ok(if negated { self.graph.push(Op::Neg, &[value]) } else { value })
    }

    fn atom(&mut self) -> Parsed<Id> {
        let (kind, span) = (self.peek(0), self.here());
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
        let (first, opening) = (self.at - 1, self.here());
        (self.at, self.brackets) = (self.at + 1, self.brackets + 1);
        let (mut args, mut spans, mut decimal) = (Vec::new(), Vec::new(), false);
        let mut more = self.peek(0) != Sign(')');
        while more {
            let start = self.at;
            args.push(self.sum()?);
            spans.push(self.since(start));
            decimal |= self.at_decimal_comma(self.at);
            more = self.take(',');
        }
        self.close(opening)?;
        let functions::Function { name, usage, takes, lower } = function;
        if !takes(args.len()) {
            let (count, hint) =
                (args.len(), if decimal { format!("; {DECIMAL_COMMA}") } else { String::new() });
            let plural = if count == 1 { "" } else { "s" };
            return refuse(
                self.since(first),
                format!("this has {count} argument{plural}, but the call is {name}{usage}{hint}"),
            );
        }
        lower(&mut self.graph, &args).or_else(|(n, message)| refuse(spans[n].clone(), message))
    }
}

const DECIMAL_COMMA: &str = "write decimals with a point, as in 0.5";
const ONE_RELATION: &str = "only one '=', '<' or '>' can stand in the last statement, outside brackets; join conditions with intersect(a, b)";
