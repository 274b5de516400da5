// SPDX-License-Identifier: GPL-2.0 OR MIT
//! XML as Windows' tools write it, within limits. Names are matched without their namespace.

use memchr::memchr;
pub use roxmltree::{Document, Node};

use crate::{encoding, CodePage, Position, Problem};

/// The size of a file, in bytes.
pub const LARGEST: usize = 32 << 20;
/// How deep elements may nest. The parser recurses.
pub const DEEPEST: usize = 64;
/// The attributes of one element, and the namespaces that a file declares. The parser compares
/// each with all before it.
pub const MOST_ATTRIBUTES: usize = 128;
/// Elements, texts and comments.
pub const MOST_NODES: u32 = 2_000_000;

/// A file as text, in the encoding of its byte-order mark, or else of its declaration.
pub fn text(bytes: &[u8]) -> Result<String, Problem> {
    if bytes.len() > LARGEST {
        let cause = format!("the file is larger than the limit of {LARGEST} bytes for XML");
        return Err(Position::Offset(LARGEST).problem(cause));
    }
    encoding::text(bytes, declared(bytes))
}

/// A file that can be read as ASCII is not in UTF-16, whatever it says.
fn declared(bytes: &[u8]) -> Option<CodePage> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(128)]);
    let (declaration, _) = head.strip_prefix("<?xml")?.split_once("?>")?;
    let (_, rest) = declaration.split_once("encoding")?;
    let page: CodePage = rest.split(['"', '\'']).nth(1)?.parse().ok()?;
    (!page.to_string().starts_with("UTF-16")).then_some(page)
}

/// Parses what [`text`] gave. A document type is refused, so there are no entities to expand.
pub fn parse(text: &str) -> Result<Document<'_>, Problem> {
    check_shape(text)?;
    let options = roxmltree::ParsingOptions {
        allow_dtd: false,
        nodes_limit: MOST_NODES,
        ..Default::default()
    };
    Document::parse_with_options(text, options).map_err(|error| {
        let line = Position::Line(error.pos().row as usize);
        match error {
            roxmltree::Error::NodesLimitReached => line.problem(format!(
                "the file has more than the limit of {MOST_NODES} XML nodes"
            )),
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                line_at(text, text.len()).problem("the file is truncated: its XML does not end")
            }
            error => line.problem(format!("bad XML: {}", error.to_string().escape_debug())),
        }
    })
}

/// A problem with `node`. Finding its line takes a pass over the file, so make few.
pub fn problem(node: Node, cause: impl ToString) -> Problem {
    line_at(node.document().input_text(), node.range().start).problem(cause)
}

/// The child elements that are called `name`.
pub fn children<'a, 'input>(
    node: Node<'a, 'input>,
    name: &'a str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

/// The first of the [`children`].
pub fn child<'a, 'input>(node: Node<'a, 'input>, name: &'a str) -> Option<Node<'a, 'input>> {
    children(node, name).next()
}

fn line_at(text: &str, offset: usize) -> Position {
    let ends = text.bytes().take(offset).filter(|byte| *byte == b'\n');
    Position::Line(ends.count() + 1)
}

/// Applies the limits that the parser lacks. What is malformed is left for it to describe.
fn check_shape(text: &str) -> Result<(), Problem> {
    const SKIPPED: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let (mut at, mut depth, mut namespaces) = (0, 0usize, 0);
    while let Some(start) = memchr(b'<', &text.as_bytes()[at..]).map(|offset| at + offset) {
        let rest = &text[start..];
        let refuse = |cause: String| Err(line_at(text, start).problem(cause));
        if let Some((open, close)) = SKIPPED.iter().find(|it| rest.starts_with(it.0)) {
            let length = rest[open.len()..].find(close);
            at = length.map_or(text.len(), |length| start + open.len() + length);
            continue;
        }
        if rest.starts_with("<!") {
            return refuse("XML may have no document type and no entities of its own".into());
        }
        let (bytes, mut end, mut attributes) = (rest.as_bytes(), 0, 0);
        while let Some(byte) = bytes.get(end).filter(|byte| **byte != b'>') {
            if matches!(byte, b'"' | b'\'') {
                attributes += 1;
                end += 1 + memchr(*byte, &bytes[end + 1..]).unwrap_or(bytes.len());
            } else if *byte == b':' {
                namespaces += usize::from(bytes[..end].ends_with(b"xmlns"));
            }
            end += 1;
        }
        let tag = &rest[..end.min(rest.len())];
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        if depth > DEEPEST {
            return refuse(format!("elements nest deeper than the limit of {DEEPEST}"));
        }
        if attributes.max(namespaces) > MOST_ATTRIBUTES {
            return refuse(format!(
                "an element has more attributes, or the file more namespaces, than the limit of \
                 {MOST_ATTRIBUTES}"
            ));
        }
        at = start + tag.len();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        parse(text).unwrap_err().to_string()
    }

    #[test]
    fn each_limit_is_named_with_its_line() {
        let nested = |depth| "<a>\n".repeat(depth) + &"</a>".repeat(depth);
        assert!(parse(&nested(DEEPEST)).is_ok());
        assert!(refusal(&nested(100_000)).starts_with("line 65: elements nest deeper"));
        assert!(refusal(&"<a b='/>'>".repeat(100)).contains("nest deeper"));
        assert!(refusal("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>").contains("no entities"));
        let attributes: String = (0..200).map(|it| format!(" a{it}=''")).collect();
        assert!(refusal(&format!("<a{attributes}/>")).contains("more attributes"));
        assert!(refusal("<a>\n<b>").starts_with("line 2: the file is truncated"));
    }

    #[test]
    fn markup_in_comments_and_character_data_counts_for_nothing() {
        let tags = "<a>".repeat(100);
        assert!(parse(&format!("<a><!--{tags}--><![CDATA[{tags}<!x]]></a>")).is_ok());
    }

    #[test]
    fn the_mark_decides_the_encoding_and_else_the_declaration() {
        let declared = |name| format!("<?xml version='1.0' encoding='{name}'?><a>é</a>");
        let wide = declared("unicode");
        let wide = wide.encode_utf16().flat_map(u16::to_le_bytes);
        let narrow = declared("windows-1252");
        for bytes in [
            [0xFF, 0xFE].into_iter().chain(wide).collect(),
            narrow.chars().map(|it| it as u8).collect(),
            declared("utf-16").into_bytes(),
        ] {
            let text = text(&bytes).unwrap();
            assert_eq!(parse(&text).unwrap().root_element().text(), Some("é"));
        }
    }
}
