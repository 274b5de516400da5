// SPDX-License-Identifier: GPL-2.0 OR MIT
// A tree in which one item is chosen.

import { type ReactNode, useState } from "react";
import { Button, type Key, Tree, TreeItem, TreeItemContent } from "react-aria-components";
import { visible } from "../words";

interface Props {
  label: string;
  chosen: string;
  /** These items are opened whenever the choice changes. */
  leadingThere: string[];
  onChoose: (id: string) => void;
  children: (open: Set<Key>) => ReactNode;
}

export function Outline({ label, chosen, leadingThere, onChoose, children }: Props) {
  const way = JSON.stringify(leadingThere);
  const [state, setState] = useState({ way, open: new Set<Key>(leadingThere) });
  if (state.way !== way) {
    setState({ way, open: new Set([...state.open, ...leadingThere]) });
  }
  return (
    <Tree
      aria-label={label}
      selectionMode="single"
      escapeKeyBehavior="none"
      selectedKeys={[chosen]}
      onSelectionChange={(keys) => onChoose(String([...keys][0] ?? chosen))}
      expandedKeys={state.open}
      onExpandedChange={(open) => setState({ way, open })}
    >
      {children(state.open)}
    </Tree>
  );
}

interface ItemProps {
  id: string;
  title: string;
  note?: string | null;
  isParent?: boolean;
  children?: ReactNode;
}

/** Scrolls the tree to its chosen item. `scrollIntoView` would move the whole of a narrow page. */
function reveal(title: HTMLElement | null) {
  const tree = title?.closest("[role=treegrid]");
  if (title && tree) {
    const [item, frame] = [title.getBoundingClientRect(), tree.getBoundingClientRect()];
    if (item.top < frame.top || item.bottom > frame.bottom) {
      tree.scrollBy(0, item.top - frame.top - frame.height / 2);
    }
  }
}

export function OutlineItem({ id, title, note, isParent, children }: ItemProps) {
  return (
    <TreeItem id={id} textValue={visible(title)} hasChildItems={isParent}>
      <TreeItemContent>
        {({ isSelected }) => (
          <>
            {isParent ? <Button slot="chevron" className="chevron" /> : <span className="chevron none" />}
            <span className="title" ref={isSelected ? reveal : undefined}>
              {visible(title)}
            </span>
            {note && <small>{visible(note)}</small>}
          </>
        )}
      </TreeItemContent>
      {children}
    </TreeItem>
  );
}
