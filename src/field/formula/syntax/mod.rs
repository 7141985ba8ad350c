//! Reads the text of a formula straight into a graph.

mod expression;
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

/// The deepest nesting of brackets, calls and powers. It bounds the parser's stack.
const DEEPEST: usize = 64;
/// The most distinct operations and numbers in a formula.
const MOST_NODES: usize = 8192;

/// What a text says.
pub(super) struct Syntax {
    pub graph: Graph,
    pub value: Id,
    pub powers: Vec<Power>,
}

/// A power with a fixed exponent that is no whole number, so that a negative base gives NaN.
pub(super) struct Power {
    pub result: Id,
    pub base: Id,
    pub exponent: f32,
    pub text: Range<usize>,
    /// Without its brackets.
    pub base_text: Range<usize>,
}

pub(super) fn parse(text: &str) -> Result<Syntax, Mistake> {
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
        powers: Vec::new(),
    };
    let value = parser.formula()?;
    parser.check_size()?;
    Ok(Syntax { graph: parser.graph, value, powers: parser.powers })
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
    powers: Vec<Power>,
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

    /// Parses named values, and then one expression or equation.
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
            let statement = self.since(first);
            let span = self.tokens[first].span.clone();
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
        if self.peek(1) == Sign('(') && !self.names.is_reserved(name) {
            let is_input = |n, input: &str| matches!(self.peek(n), Kind::Name(name) if name.eq_ignore_ascii_case(input));
            let inputs = ["x", "y", "z", "t"].iter().zip((2..).step_by(2));
            let count = inputs
                .take_while(|&(input, n)| {
                    is_input(n, input) && (n == 2 || self.peek(n - 1) == Sign(','))
                })
                .count();
            // With fewer inputs, as in g(x), this would define a function, which the language
            // lacks.
            len =
                Some(2 * count + 2).filter(|len| count >= 3 && self.peek(len - 1) == Sign(')'))?;
        }
        (self.peek(len) == Sign('=')).then(|| {
            self.at += len + 1;
            name
        })
    }

    /// Reads the end of a statement, and returns whether it was the last.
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
        let at = self.tokens[token].span.start;
        let bytes = self.text.as_bytes();
        self.tokens[token].kind == Sign(',')
            && bytes[at - 1].is_ascii_digit()
            && bytes.get(at + 1).is_some_and(u8::is_ascii_digit)
    }
}

const DECIMAL_COMMA: &str = "write decimals with a point, as in 0.5";
const ONE_RELATION: &str = "only one '=', '<' or '>' can stand in the last statement, outside brackets; join conditions with intersect(a, b)";
