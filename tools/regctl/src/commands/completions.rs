// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `completions`, and the hidden `complete` that the shells' scripts call.
//!
//! The line is read here and not by `clap_complete`, whose engine takes the `backup` of
//! `--offline backup` for a command, and tells a completer nothing of the earlier words.

use std::any::TypeId;
use std::path::PathBuf;

use clap::{Arg, ArgAction, Command, ValueHint};
use lcs_client::{Access, Registry};
use lcs_data::name::{fold, same};
use lcs_data::KeyPath;

use super::policy::complete as policy;
use crate::cli;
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

#[derive(Clone, clap::ValueEnum)]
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
        let line = Line::split(&self.line);
        let mut root = cli::command();
        root.build();
        let Some(candidates) = Context::after(&root, &line.words).candidates(&line.partial) else {
            return session.out.line("files");
        };
        session.out.line("words")?;
        // Bash replaces only what follows an unquoted = or :.
        let skip = match self.shell {
            Shell::Bash => line.word_break,
            Shell::Zsh | Shell::Fish => 0,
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
                if option.get_id() == "offline" {
                    context.offline.get_or_insert(word);
                }
            } else if let Some(folder) = word.strip_prefix("--offline=") {
                context.offline = Some(folder);
            } else if word.starts_with('-') && word != "-" {
                let option = context.option(word);
                context.pending = option.filter(|arg| arg.get_action().takes_values());
            } else if let Some(command) = context.command.find_subcommand(word) {
                context.command = command;
            } else {
                context.operands.push(word);
            }
        }
        context
    }

    fn option(&self, word: &str) -> Option<&'a Arg> {
        let long = |arg: &Arg| arg.get_long().is_some_and(|it| word == format!("--{it}"));
        let short = |arg: &Arg| arg.get_short().is_some_and(|it| word == format!("-{it}"));
        let mut arguments = self.command.get_arguments();
        arguments.find(|arg| long(arg) || short(arg))
    }

    /// `None` asks for file names.
    fn candidates(&self, partial: &str) -> Option<Vec<String>> {
        if let Some(option) = self.pending {
            return self.values(Some(option), partial);
        }
        let command = self.command;
        match partial.split_once('=') {
            Some((name, rest)) if name.starts_with("--") => {
                let values = self.values(self.option(name), rest)?;
                Some(values.iter().map(|it| format!("{name}={it}")).collect())
            }
            _ if partial.starts_with('-') => {
                let visible = command.get_arguments().filter(|arg| !arg.is_hide_set());
                let longs = visible.filter_map(Arg::get_long);
                Some(starting(partial, longs.map(|long| format!("--{long}"))))
            }
            _ if command.has_subcommands() => {
                let visible = command.get_subcommands().filter(|it| !it.is_hide_set());
                Some(starting(partial, visible.map(Command::get_name)))
            }
            _ => {
                let many = command
                    .get_positionals()
                    .last()
                    .filter(|it| matches!(it.get_action(), ArgAction::Append));
                self.values(
                    command.get_positionals().nth(self.operands.len()).or(many),
                    partial,
                )
            }
        }
    }

    fn values(&self, arg: Option<&Arg>, partial: &str) -> Option<Vec<String>> {
        let Some(arg) = arg else {
            return Some(Vec::new());
        };
        let name = arg.get_value_names().and_then(<[_]>::first);
        let kind = arg.get_value_parser().type_id();
        let found = match name.map_or("", |name| name.as_str()) {
            name if name == "KEY" || kind == TypeId::of::<KeyPath>() => self.keys(partial),
            "TYPE" => Some(starting(partial, lcs_formats::Type::NAMES.map(|it| it.0))),
            name if name.contains("FILE") || arg.get_value_hint() != ValueHint::Unknown => {
                return None
            }
            "LAYER" => self.layers(partial),
            "POLICY" => Some(starting(partial, policy::ids(partial))),
            "OPTION=VALUE" => (self
                .operands
                .first()
                .and_then(|id| policy::options(id, partial)))
            .map(|words| starting(partial, words)),
            "APPLIER" => {
                let appliers = lcs_apply::Appliers::of(&lcs_apply::Root::live());
                Some(starting(
                    partial,
                    appliers.names().into_iter().map(str::to_owned),
                ))
            }
            "NAME" if arg.is_positional() => self.value_names(partial),
            _ => {
                let possible = arg.get_possible_values();
                Some(starting(partial, possible.iter().map(|it| it.get_name())))
            }
        };
        // A registry that cannot be read offers nothing.
        Some(found.unwrap_or_default())
    }

    fn registry(&self) -> Option<Registry> {
        // Opening a directory that is not there would create it.
        match self.offline.map(expand_home) {
            Some(folder) if !folder.join("machine.db").exists() => None,
            offline => Session::new(false, offline).registry().ok().cloned(),
        }
    }

    fn layers(&self, partial: &str) -> Option<Vec<String>> {
        let layers = self.registry()?.layers().ok()?;
        Some(starting(partial, layers.into_iter().map(|it| it.name)))
    }

    fn value_names(&self, partial: &str) -> Option<Vec<String>> {
        let path: KeyPath = self.operands.first()?.parse().ok()?;
        let key = self.registry()?.open(&path, Access::QUERY_VALUE).ok()?;
        let names = key.values().ok()?.into_iter().map(|(name, _)| name);
        Some(starting(partial, names.filter(|name| !name.is_empty())))
    }

    /// No candidate that is alone ends in a separator, since no path may. A key with subkeys is
    /// offered with and without one, so that the shell adds no space, and the next Tab descends.
    fn keys(&self, partial: &str) -> Option<Vec<String>> {
        let registry = self.registry()?;
        let separator = if partial.contains('\\') { '\\' } else { '/' };
        let below = |path: &str| -> Option<Vec<String>> {
            let key = registry.open(&path.parse::<KeyPath>().ok()?, Access::ENUMERATE_SUB_KEYS);
            let subkeys = key.ok()?.subkeys().ok()?.into_iter();
            let paths = subkeys.map(|subkey| format!("{path}{separator}{}", subkey.name));
            Some(Vec::from_iter(paths)).filter(|paths| !paths.is_empty())
        };
        let mut found = match partial.rsplit_once(['\\', '/']) {
            Some((parent, _)) => starting(partial, below(parent)?),
            None => {
                let hives = registry.hives().ok()?;
                let names = hives.iter().map(|hive| hive.name.as_str());
                let roots = lcs_data::name::ROOTS.map(|(_, short, _)| short);
                starting(partial, names.chain(["CurrentUser"]).chain(roots))
            }
        };
        if matches!(&found[..], [only] if same(only, partial)) {
            found = below(&found[0]).unwrap_or(found);
        }
        if matches!(&found[..], [only] if below(only).is_some()) {
            found.push(format!("{}{separator}", found[0]));
        }
        Some(found)
    }
}

fn expand_home(word: &str) -> PathBuf {
    match (word.strip_prefix("~/"), std::env::var_os("HOME")) {
        (Some(rest), Some(home)) => PathBuf::from(home).join(rest),
        _ => word.into(),
    }
}

fn starting(partial: &str, words: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    let (partial, words) = (fold(partial), words.into_iter().map(Into::into));
    let matches = |word: &String| fold(word).starts_with(&partial);
    words.filter(matches).collect()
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

        let mut root = cli::command();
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
