// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Conditional expressions: infix as text (MS-DTYP 2.5.1.1), postfix as bytes (2.4.4.17).

use kacs::SidRef;

use crate::cursor::{word_for, Cursor, Result};
use crate::{literal, Dialect};

const SIGNATURE: &[u8] = b"artx";

/// Bounds the parser's recursion.
const MAX_DEPTH: usize = 200;

const PADDING: u8 = 0x00;
const INTEGER: u8 = 0x04;
const STRING: u8 = 0x10;
const OCTETS: u8 = 0x18;
const LIST: u8 = 0x50;
const SID: u8 = 0x51;
const AND: u8 = 0xA0;
const OR: u8 = 0xA1;
const NOT: u8 = 0xA2;
const LOCAL_ATTRIBUTE: u8 = 0xF8;

const SCOPES: &[(&str, u8)] = &[("@User.", 0xF9), ("@Resource.", 0xFA), ("@Device.", 0xFB)];
const CONNECTIVES: &[(&str, u8)] = &[("&&", AND), ("||", OR)];

#[rustfmt::skip]
const COMPARISONS: &[(&str, u8)] = &[
    ("==", 0x80), ("!=", 0x81), ("<=", 0x83), ("<", 0x82), (">=", 0x85), (">", 0x84),
    ("Contains", 0x86), ("Any_of", 0x88), ("Not_Contains", 0x8E), ("Not_Any_of", 0x8F),
];

#[rustfmt::skip]
const TESTS: &[(&str, u8)] = &[
    ("Exists", 0x87), ("Not_Exists", 0x8D),
    ("Member_of", 0x89), ("Device_Member_of", 0x8A),
    ("Member_of_Any", 0x8B), ("Device_Member_of_Any", 0x8C),
    ("Not_Member_of", 0x90), ("Not_Device_Member_of", 0x91),
    ("Not_Member_of_Any", 0x92), ("Not_Device_Member_of_Any", 0x93),
];

// An integer remembers how it was written.
const NO_SIGN: u8 = 3;
const SIGNS: &[(&str, u8)] = &[("+", 1), ("-", 2)];
const OCTAL: u8 = 1;
const DECIMAL: u8 = 2;
const HEX: u8 = 3;

pub(crate) fn parse(dialect: &Dialect<'_>, cursor: &mut Cursor<'_>) -> Result<Vec<u8>> {
    cursor.expect("(")?;
    let mut parser = Parser {
        dialect,
        cursor,
        code: SIGNATURE.to_vec(),
    };
    parser.disjunction(0)?;
    parser.cursor.expect(")")?;
    Ok(parser.code)
}

struct Parser<'p, 't> {
    dialect: &'p Dialect<'p>,
    cursor: &'p mut Cursor<'t>,
    code: Vec<u8>,
}

impl Parser<'_, '_> {
    fn disjunction(&mut self, depth: usize) -> Result<()> {
        self.conjunction(depth)?;
        while self.cursor.eat("||") {
            self.conjunction(depth)?;
            self.code.push(OR);
        }
        Ok(())
    }

    fn conjunction(&mut self, depth: usize) -> Result<()> {
        self.term(depth)?;
        while self.cursor.eat("&&") {
            self.term(depth)?;
            self.code.push(AND);
        }
        Ok(())
    }

    fn term(&mut self, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(self.cursor.error("the condition is nested too deeply"));
        }
        if self.cursor.eat("!") {
            self.term(depth + 1)?;
            self.code.push(NOT);
        } else if self.cursor.eat("(") {
            self.disjunction(depth + 1)?;
            self.cursor.expect(")")?;
        } else if let Some(test) = self.test() {
            self.operand()?;
            self.code.push(test);
        } else {
            self.attribute()?;
            if let Some(comparison) = self.cursor.eat_any(COMPARISONS) {
                self.operand()?;
                self.code.push(comparison);
            }
        }
        Ok(())
    }

    /// Only a whole word is a test: `Exists_x` is an attribute.
    fn test(&mut self) -> Option<u8> {
        let mut ahead = *self.cursor;
        let word = ahead.take_while(in_local_name);
        let &(_, test) = TESTS.iter().find(|it| it.0.eq_ignore_ascii_case(word))?;
        *self.cursor = ahead;
        Some(test)
    }

    fn operand(&mut self) -> Result<()> {
        let parentheses = std::iter::from_fn(|| self.cursor.eat("(").then_some(())).count();
        if self.cursor.eat("{") {
            let mut items = Vec::new();
            while !self.cursor.eat("}") {
                if !items.is_empty() {
                    self.cursor.expect(",")?;
                }
                let item = self.literal()?;
                items.extend(item.ok_or_else(|| self.cursor.error("expected a value"))?);
            }
            self.code.extend(token(LIST, &items));
        } else if let Some(literal) = self.literal()? {
            self.code.extend(literal);
        } else {
            self.attribute()?;
        }
        (0..parentheses).try_for_each(|_| self.cursor.expect(")"))
    }

    fn literal(&mut self) -> Result<Option<Vec<u8>>> {
        if self.cursor.eat("SID(") {
            let sid = self.dialect.trustee(self.cursor)?;
            self.cursor.expect(")")?;
            return Ok(Some(token(SID, sid.as_bytes())));
        }
        Ok(match self.cursor.rest().chars().next() {
            Some('"') => Some(token(STRING, &literal::string(self.cursor)?)),
            Some('#') => Some(token(OCTETS, &literal::octets(self.cursor))),
            Some('+' | '-' | '0'..='9') => Some(self.integer()?),
            _ => None,
        })
    }

    fn integer(&mut self) -> Result<Vec<u8>> {
        let mut ahead = *self.cursor;
        let value: i64 = literal::bounded(self.cursor)?;
        let sign = ahead.eat_any(SIGNS).unwrap_or(NO_SIGN);
        let base = match literal::number(&mut ahead)?.1 {
            8 => OCTAL,
            16 => HEX,
            _ => DECIMAL,
        };
        Ok([&[INTEGER][..], &value.to_le_bytes(), &[sign, base]].concat())
    }

    fn attribute(&mut self) -> Result<()> {
        let start = *self.cursor;
        let kind = self.cursor.eat_any(SCOPES).unwrap_or(LOCAL_ATTRIBUTE);
        let name = match kind {
            LOCAL_ATTRIBUTE => self.cursor.take_while(in_local_name),
            _ => self.cursor.take_while(|c| c == '%' || in_scoped_name(c)),
        };
        if name.is_empty() || kind == LOCAL_ATTRIBUTE && name.starts_with('@') {
            return Err(start.error("expected an attribute"));
        }
        let name = unescape(name).ok_or_else(|| start.error("% needs four hex digits"))?;
        self.code.extend(token(kind, &name));
        Ok(())
    }
}

fn token(kind: u8, body: &[u8]) -> Vec<u8> {
    [vec![kind], literal::counted(body)].concat()
}

fn in_local_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || ":./_@".contains(c)
}

fn in_scoped_name(c: char) -> bool {
    in_local_name(c) || "#$'*+-;?[\\]^`{}~".contains(c) || !c.is_ascii()
}

/// In UTF-16, with each `%XXXX` replaced by that code unit.
fn unescape(name: &str) -> Option<Vec<u8>> {
    let mut pieces = name.split('%');
    let mut units: Vec<u16> = pieces.next()?.encode_utf16().collect();
    for piece in pieces {
        let (digits, rest) = piece
            .split_at_checked(4)
            .filter(|_| !piece.starts_with('+'))?;
        units.push(u16::from_str_radix(digits, 16).ok()?);
        units.extend(rest.encode_utf16());
    }
    Some(units.into_iter().flat_map(u16::to_le_bytes).collect())
}

fn escape(utf16: &[u8]) -> String {
    let print = |unit: u16| match char::from_u32(unit.into()) {
        Some(c) if in_scoped_name(c) && (c.is_ascii() || c.is_alphanumeric()) => c.to_string(),
        _ => format!("%{unit:04x}"),
    };
    literal::units(utf16).map(print).collect()
}

/// Every operator gets its parentheses. The caller checks that the text reads back.
pub(crate) fn print(dialect: &Dialect<'_>, data: &[u8]) -> Option<String> {
    let mut code = data.strip_prefix(SIGNATURE)?;
    let mut stack: Vec<String> = Vec::new();
    while let Some((&kind, rest)) = code.split_first().filter(|(&kind, _)| kind != PADDING) {
        let binary = word_for(COMPARISONS, kind).or_else(|| word_for(CONNECTIVES, kind));
        let text;
        (text, code) = if let Some(operator) = binary {
            let (right, left) = (stack.pop()?, stack.pop()?);
            (format!("({left} {operator} {right})"), rest)
        } else if let Some(test) = word_for(TESTS, kind) {
            (format!("({test} {})", stack.pop()?), rest)
        } else if kind == NOT {
            (format!("(!{})", enclosed(stack.pop()?)), rest)
        } else if kind == LIST {
            let (items, rest) = literal::split_counted(rest)?;
            (print_list(dialect, items)?, rest)
        } else {
            print_scalar(dialect, code)?
        };
        stack.push(text);
    }
    stack.pop().filter(|_| stack.is_empty()).map(enclosed)
}

fn enclosed(text: String) -> String {
    if text.starts_with('(') {
        text
    } else {
        format!("({text})")
    }
}

fn print_list(dialect: &Dialect<'_>, mut code: &[u8]) -> Option<String> {
    let mut items = Vec::new();
    while !code.is_empty() {
        let item;
        (item, code) = print_scalar(dialect, code)?;
        items.push(item);
    }
    Some(format!("{{{}}}", items.join(", ")))
}

/// The literal or attribute that `code` starts with, and what follows it.
fn print_scalar<'a>(dialect: &Dialect<'_>, code: &'a [u8]) -> Option<(String, &'a [u8])> {
    let (&kind, rest) = code.split_first()?;
    if kind == INTEGER {
        let (&[ref value @ .., sign, base], rest) = rest.split_first_chunk::<10>()?;
        let sign = word_for(SIGNS, sign).unwrap_or_default();
        let size = i64::from_le_bytes(*value).unsigned_abs();
        let text = match base {
            OCTAL => format!("{sign}0{size:o}"),
            HEX => format!("{sign}{size:#x}"),
            _ => format!("{sign}{size}"),
        };
        return Some((text, rest));
    }
    let (body, rest) = literal::split_counted(rest)?;
    let text = match kind {
        STRING => literal::print_string(body)?,
        OCTETS => format!("#{}", hex::encode(body)),
        SID => format!("SID({})", dialect.print_sid(SidRef::split(body)?.0)),
        LOCAL_ATTRIBUTE => escape(body),
        _ => format!("{}{}", word_for(SCOPES, kind)?, escape(body)),
    };
    Some((text, rest))
}
