// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Paths, and following them from a hive or a key to another key.

use crate::hive::Hive;
use crate::identity::Identity;
use crate::layer::Layer;
use crate::name::{component_len, is_separator, Name, NameRef};
use crate::reader::Reader;
use crate::resolve::View;
use crate::settings::{Setting, Settings};
use core::fmt::Write as _;
use lcs_platform::{require, Arc, Bytes, Result, Vec, EINVAL, ENOENT, ENOMEM, EROFS};
use rsi_wire::Guid;

/// A well-formed path, or what is left of one. It may be empty.
#[derive(Clone, Copy)]
pub(crate) struct Path<'a>(&'a [u8]);

impl<'a> Path<'a> {
    pub(crate) fn parse(settings: &Settings, text: &'a [u8], absolute: bool) -> Result<Self> {
        settings.check(Setting::MaxTotalPathLength, text.len())?;
        if text.is_empty() && !absolute {
            return Ok(Path(text));
        }
        NameRef::new(text)?;
        let (mut components, mut longest, mut rest) = (0, 0, Some(text));
        while let Some(path) = rest {
            let len = component_len(path);
            require(len > 0, EINVAL)?;
            (components, longest, rest) = (components + 1, longest.max(len), path.get(len + 1..));
        }
        settings.check(Setting::MaxPathComponentLength, longest)?;
        settings.check(Setting::MaxKeyDepth, components - usize::from(absolute))?;
        Ok(Path(text))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the first component off.
    #[inline]
    fn next(&mut self) -> Result<NameRef<'a>> {
        let (first, rest) = self.0.split_at(component_len(self.0));
        self.0 = rest.get(1..).unwrap_or_default();
        NameRef::new(first)
    }

    /// The parent's path and the last component, unless the path leads to where it starts.
    pub(crate) fn split_last(self, absolute: bool) -> Option<(Path<'a>, &'a [u8])> {
        match self.0.iter().rposition(is_separator) {
            Some(at) => Some((Path(&self.0[..at]), &self.0[at + 1..])),
            None => (!absolute && !self.is_empty()).then_some((Path(&[]), self.0)),
        }
    }
}

/// A key, and how far below its hive's root it is.
#[derive(Clone)]
pub(crate) struct Position {
    pub hive: Arc<Hive>,
    pub key: Guid,
    pub depth: usize,
}

impl Position {
    #[inline]
    pub(crate) fn new(hive: &Arc<Hive>, key: Guid, depth: usize) -> Position {
        let hive = hive.clone();
        Position { hive, key, depth }
    }
}

/// The name of a user's key under `Users`.
pub(crate) fn profile_name(who: &Identity) -> Result<Name> {
    struct Text(Vec<u8>);
    impl core::fmt::Write for Text {
        fn write_str(&mut self, text: &str) -> core::fmt::Result {
            let added = self.0.extend_from_slice(text.as_bytes());
            added.map_err(|_| core::fmt::Error)
        }
    }
    let mut text = Text(Vec::new());
    text.0.reserve(64)?;
    write!(text, "{}", who.token().user()).map_err(|_| ENOMEM)?;
    NameRef::new(&text.0)?.to_name()
}

/// One walk, for one caller.
pub(crate) struct Walk<'a> {
    reader: &'a Reader<'a>,
    who: &'a Identity,
    /// In the key that it has reached. Unless it is `editing` a layer, it takes the visible keys.
    view: View<'a>,
    links: usize,
    /// It is for `base`, and has passed a key that would stay out of sight if `base` named it.
    pub masked: bool,
    /// It ended at `CurrentUser`, for want of a profile in this hive.
    pub lacks_profile: Option<Arc<Hive>>,
}

impl<'a> Walk<'a> {
    pub(crate) fn new(reader: &'a Reader<'a>, who: &'a Identity, layer: Option<&'a Layer>) -> Self {
        let mut view = View::new(&reader.layers, &who.private);
        view.editing = layer;
        Walk {
            reader,
            who,
            view,
            links: 0,
            masked: false,
            lacks_profile: None,
        }
    }

    /// Goes along `path`, which starts with a hive unless there is a key to start `from`.
    pub(crate) fn along(
        &mut self,
        from: Option<&Position>,
        mut path: Path<'_>,
        follow_last: bool,
    ) -> Result<Position> {
        let mut at = match from {
            Some(from) => self.resume(from)?,
            None => self.start(path.next()?)?,
        };
        while !path.is_empty() {
            let is_link = self.step(&mut at, path.next()?, false)?;
            if is_link && (follow_last || !path.is_empty()) {
                at = self.follow(at)?;
            }
        }
        Ok(at)
    }

    fn start(&mut self, name: NameRef<'_>) -> Result<Position> {
        if !name.is("CurrentUser") {
            return self.root(name);
        }
        let mut at = self.root(NameRef::new(b"Users")?)?;
        match self.step(&mut at, profile_name(self.who)?.borrow(), false) {
            Ok(true) => self.follow(at),
            Ok(false) => Ok(at),
            Err(errno) => {
                self.lacks_profile = (errno == ENOENT).then_some(at.hive);
                Err(errno)
            }
        }
    }

    fn root(&mut self, name: NameRef<'_>) -> Result<Position> {
        let state = self.reader.registry.state.read();
        let hive = state.hive(self.who, name).ok_or(ENOENT)?;
        let at = Position::new(hive, hive.root, 0);
        drop(state);
        self.view = (self.view).at_root(self.reader.deletions(&at.hive)?, at.hive.is_machine);
        Ok(at)
    }

    #[inline(never)]
    fn resume(&mut self, from: &Position) -> Result<Position> {
        let hive = &from.hive;
        let root = (self.view).at_root(self.reader.deletions(hive)?, hive.is_machine);
        self.view = self.reader.view_at(hive, from.key, root)?;
        Ok(from.clone())
    }

    /// Goes down by one name, and says whether that key is a link. With `lasting`, a layer shares
    /// no volatile key. After a failure `at` is unchanged.
    #[inline]
    pub(crate) fn step(
        &mut self,
        at: &mut Position,
        name: NameRef<'_>,
        lasting: bool,
    ) -> Result<bool> {
        let (view, layer, masked) = (&self.view, self.view.editing, &mut self.masked);
        let naming = self.reader.with(&at.hive, at.key, name, |entries| {
            let Some(layer) = layer else {
                return view.naming(entries).copied();
            };
            let naming = view.choose(layer, entries, lasting)?.body;
            *masked |= layer.is_base() && !view.will_show(name, entries, naming.child?);
            Some(naming)
        })?;
        let naming = naming.ok_or(ENOENT)?;
        (at.key, at.depth) = (naming.child.ok_or(ENOENT)?, at.depth + 1);
        self.view = self.view.enter(name);
        Ok(naming.link)
    }

    /// Goes to where `link` leads, through any links on the way.
    #[cold]
    pub(crate) fn follow(&mut self, link: Position) -> Result<Position> {
        // The targets being walked, innermost last, each with how much of it is left.
        let mut targets = Vec::<(Bytes, usize)>::new();
        let (mut at, mut is_link) = (link, true);
        loop {
            if is_link {
                let target = self.target(&at)?;
                let mut path = Path::parse(&self.reader.registry.settings, &target, true)?;
                // `CurrentUser` is no hive: a link cannot steer a service into its own profile.
                at = self.root(path.next()?)?;
                let left = path.0.len();
                targets.push((target, left))?;
            }
            targets.retain(|(_, left)| *left > 0);
            let Some((target, left)) = targets.last_mut() else {
                return Ok(at);
            };
            let mut path = Path(&target[target.len() - *left..]);
            is_link = self.step(&mut at, path.next()?, false)?;
            *left = path.0.len();
        }
    }

    fn target(&mut self, link: &Position) -> Result<Bytes> {
        self.links += 1;
        let (reader, settings) = (self.reader, &self.reader.registry.settings);
        settings.check(Setting::SymlinkDepthLimit, self.links)?;
        let record = reader.key(&link.hive, link.key)?;
        let default = reader.value(&link.hive, &record, NameRef::new(b"")?, &self.view)?;
        let target = default.filter(|entry| entry.body.kind == lcs_uapi::REG_LINK);
        let is_masked = self.view.editing.is_some() && self.view.floor != Default::default();
        let errno = if is_masked { EROFS } else { EINVAL };
        Ok(target.ok_or(errno)?.body.data)
    }
}
