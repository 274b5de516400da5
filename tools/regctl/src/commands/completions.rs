// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `completions`, and the hidden `complete` that the shells' scripts call.

use std::any::TypeId;
use std::path::PathBuf;

use clap::{Arg, Command, CommandFactory, ValueHint};
use lcs_client::Access;
use lcs_data::name::{fold, same as same_name};
use lcs_data::KeyPath;

use crate::cli::Cli;
use crate::failure::Result;
use crate::output::escape;
use crate::session::Session;

/// Print the script that makes a shell complete commands, keys, values and layers
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(regctl completions bash)
  regctl completions zsh >~/.zfunc/_regctl
  regctl completions fish >~/.config/fish/completions/regctl.fish")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

#[derive(Clone, PartialEq, clap::ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

impl Completions {
    pub fn run(self, session: &Session) -> Result {
        let script = match self.shell {
            Shell::Bash => include_str!("../../completions/regctl.bash"),
            Shell::Zsh => include_str!("../../completions/_regctl"),
            Shell::Fish => include_str!("../../completions/regctl.fish"),
        };
        session.out.bytes(script.as_bytes())
    }
}

/// Prints `files` or `words`, and after `words` one candidate per line.
#[derive(clap::Args)]
#[command(hide = true)]
pub struct Complete {
    shell: Shell,
    /// The command line up to the cursor
    #[arg(allow_hyphen_values = true)]
    line: String,
}

impl Complete {
    pub fn run(self, session: &Session) -> Result {
        let Line {
            words,
            partial,
            word_break,
        } = Line::split(&self.line);
        let mut root = Cli::command();
        root.build();
        let Some(candidates) = Context::after(&root, &words).candidates(&partial) else {
            return session.out.line("files");
        };
        session.out.line("words")?;
        // Bash replaces only what follows an unquoted = or :.
        let skip = if self.shell == Shell::Bash {
            word_break
        } else {
            0
        };
        let harmless = candidates.iter().filter(|word| escape(word) == **word);
        harmless
            .filter_map(|word| word.get(skip..))
            .try_for_each(|word| session.out.line(word))
    }
}

#[derive(Debug, Default, PartialEq)]
struct Line {
    words: Vec<String>,
    /// The word at the cursor.
    partial: String,
    /// The length of `partial` up to its last unquoted `=` or `:`.
    word_break: usize,
}

impl Line {
    /// Removes quoting as a shell does, but accepts a quote that is still open.
    fn split(text: &str) -> Self {
        let (mut line, mut quote, mut started) = (Self::default(), None, false);
        let mut chars = text.chars().peekable();
        while let Some(c) = chars.next() {
            match (quote, c) {
                (None, ' ' | '\t' | '\n') => {
                    line.words
                        .extend(started.then(|| std::mem::take(&mut line.partial)));
                    (line.word_break, started) = (0, false);
                    continue;
                }
                (None, '\'' | '"') => quote = Some(c),
                (Some(open), _) if c == open => quote = None,
                (None, '\\') => line.partial.extend(chars.next()),
                (Some('"'), '\\') => {
                    line.partial
                        .push(chars.next_if(|next| "\\\"$`".contains(*next)).unwrap_or(c));
                }
                (None, '=' | ':') => {
                    line.partial.push(c);
                    line.word_break = line.partial.len();
                }
                _ => line.partial.push(c),
            }
            started = true;
        }
        line
    }
}

/// What the words before the cursor have settled.
struct Context<'a> {
    command: &'a Command,
    operands: Vec<&'a str>,
    /// An option that still lacks its value.
    pending: Option<&'a Arg>,
    offline: Option<&'a str>,
}

impl<'a> Context<'a> {
    fn after(root: &'a Command, words: &'a [String]) -> Self {
        let mut context = Self {
            command: root,
            operands: Vec::new(),
            pending: None,
            offline: None,
        };
        for word in words.iter().skip(1) {
            if let Some(option) = context.pending.take() {
                context.offline = context
                    .offline
                    .or((option.get_id() == "offline").then_some(word));
            } else if let Some(folder) = word.strip_prefix("--offline=") {
                context.offline = Some(folder);
            } else if word.starts_with('-') && word != "-" {
                context.pending = context
                    .option(word)
                    .filter(|arg| arg.get_action().takes_values());
            } else if let Some(command) = context.command.find_subcommand(word) {
                context.command = command;
            } else {
                context.operands.push(word);
            }
        }
        context
    }

    fn option(&self, word: &str) -> Option<&'a Arg> {
        self.command.get_arguments().find(|arg| {
            arg.get_long()
                .is_some_and(|long| word == format!("--{long}"))
                || arg
                    .get_short()
                    .is_some_and(|short| word == format!("-{short}"))
        })
    }

    /// `None` asks for file names.
    fn candidates(&self, partial: &str) -> Option<Vec<String>> {
        if let Some(option) = self.pending {
            return self.values(option, partial);
        }
        if let Some((name, rest)) = partial
            .split_once('=')
            .filter(|_| partial.starts_with("--"))
        {
            let values = self
                .option(name)
                .map_or(Some(Vec::new()), |arg| self.values(arg, rest))?;
            return Some(
                values
                    .iter()
                    .map(|value| format!("{name}={value}"))
                    .collect(),
            );
        }
        if partial.starts_with('-') {
            let visible = self
                .command
                .get_arguments()
                .filter(|arg| !arg.is_hide_set());
            let longs = visible
                .filter_map(Arg::get_long)
                .map(|long| format!("--{long}"));
            return Some(starting(partial, longs));
        }
        if self.command.has_subcommands() {
            let visible = self
                .command
                .get_subcommands()
                .filter(|command| !command.is_hide_set());
            return Some(starting(
                partial,
                visible.map(|command| command.get_name().to_owned()),
            ));
        }
        let operand = self.command.get_positionals().nth(self.operands.len());
        operand.map_or(Some(Vec::new()), |operand| self.values(operand, partial))
    }

    fn values(&self, arg: &Arg, partial: &str) -> Option<Vec<String>> {
        // Opening a directory that is not there would create it.
        let offline = self.offline.map(expand_home);
        let absent = offline
            .as_ref()
            .is_some_and(|folder| !folder.join("machine.db").exists());
        let session = (!absent).then(|| Session::new(false, offline));
        let ask = |question: &dyn Fn(&Session) -> Result<Vec<String>>| {
            session
                .as_ref()
                .and_then(|session| question(session).ok())
                .unwrap_or_default()
        };
        let name = arg
            .get_value_names()
            .and_then(<[_]>::first)
            .map_or("", |name| name.as_str());
        let kind = arg.get_value_parser().type_id();
        let all = match name {
            _ if kind == TypeId::of::<KeyPath>() || name == "KEY" => {
                return Some(ask(&|session| keys(session, partial)));
            }
            _ if kind == TypeId::of::<lcs_formats::Type>() => lcs_formats::Type::NAMES
                .map(|(name, _)| name.to_owned())
                .into(),
            _ if arg.get_value_hint() != ValueHint::Unknown || name.contains("FILE") => {
                return None
            }
            "LAYER" => ask(&|session| {
                Ok(session
                    .registry()?
                    .layers()?
                    .into_iter()
                    .map(|layer| layer.name)
                    .collect())
            }),
            "NAME" if arg.is_positional() => ask(&|session| {
                let Some(Ok(path)) = self.operands.first().map(|path| path.parse()) else {
                    return Ok(Vec::new());
                };
                let values = session.open(&path, Access::QUERY_VALUE)?.values()?;
                Ok(values
                    .into_iter()
                    .map(|(name, _)| name)
                    .filter(|name| !name.is_empty())
                    .collect())
            }),
            _ => arg
                .get_possible_values()
                .iter()
                .map(|value| value.get_name().to_owned())
                .collect(),
        };
        Some(starting(partial, all))
    }
}

fn expand_home(word: &str) -> PathBuf {
    match (word.strip_prefix("~/"), std::env::var_os("HOME")) {
        (Some(rest), Some(home)) => PathBuf::from(home).join(rest),
        _ => word.into(),
    }
}

fn starting(partial: &str, words: impl IntoIterator<Item = String>) -> Vec<String> {
    let partial = fold(partial);
    words
        .into_iter()
        .filter(|word| fold(word).starts_with(&partial))
        .collect()
}

/// No candidate that is alone ends in a separator, since no path may. A key with subkeys is
/// offered with and without one, so that the shell adds no space, and the next Tab descends.
fn keys(session: &Session, partial: &str) -> Result<Vec<String>> {
    let separator = if partial.contains('\\') { '\\' } else { '/' };
    let below = |path: &str| -> Result<Vec<String>> {
        let Ok(parsed) = path.parse() else {
            return Ok(Vec::new());
        };
        let subkeys = session
            .open(&parsed, Access::ENUMERATE_SUB_KEYS)?
            .subkeys()?;
        Ok(subkeys
            .iter()
            .map(|subkey| format!("{path}{separator}{}", subkey.name))
            .collect())
    };
    let siblings = match partial.rsplit_once(['\\', '/']) {
        Some((parent, _)) => below(parent)?,
        None => {
            let hives = session
                .registry()?
                .hives()?
                .into_iter()
                .map(|hive| hive.name);
            let roots = lcs_formats::name::ROOTS.map(|(_, short, _)| short.to_owned());
            hives
                .chain(["CurrentUser".to_owned()])
                .chain(roots)
                .collect()
        }
    };
    let mut found = starting(partial, siblings);
    if let [only] = &found[..] {
        let inside = below(only).unwrap_or_default();
        if same_name(only, partial) && !inside.is_empty() {
            found = inside;
        }
    }
    if let [only] = &found[..] {
        if below(only).is_ok_and(|inside| !inside.is_empty()) {
            found.push(format!("{only}{separator}"));
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_split_as_the_shell_would_with_a_quote_still_open() {
        let line = Line::split(r#"regctl  get a\ b '' "c\d\"" 'Machine\Sof"#);
        assert_eq!(line.words, ["regctl", "get", "a b", "", "c\\d\""]);
        assert_eq!(line.partial, r"Machine\Sof");
        assert_eq!(
            Line::split("regctl set --layer=si").word_break,
            "--layer=".len()
        );
    }

    #[test]
    fn value_names_are_offered_for_an_operand_and_not_for_an_option() {
        let folder = tempfile::tempdir().unwrap();
        let session = Session::new(false, Some(folder.path().into()));
        let machine = session.open(&"Machine".parse().unwrap(), Access::SET_VALUE);
        machine.unwrap().set("Port", 80_u32).unwrap();
        drop(session);

        let mut root = Cli::command();
        root.build();
        let offered = |command: &str| {
            let offline = folder.path().display();
            let line = Line::split(&format!("regctl --offline '{offline}' {command} "));
            Context::after(&root, &line.words).candidates("").unwrap()
        };
        assert_eq!(offered("get Machine"), ["Port"]);
        assert!(offered("diff Machine --encoding").is_empty());
    }
}
