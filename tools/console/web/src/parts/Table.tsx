// SPDX-License-Identifier: GPL-2.0 OR MIT
import type { ReactNode } from "react";
import { Button } from "react-aria-components";
import { go } from "../address";
import type { Page } from "../replies";

interface Props {
  label: string;
  columns: string[];
  /** Names the widths of its columns in the style sheet. */
  kind: string;
  children: ReactNode;
}

export function Table({ label, columns, kind, children }: Props) {
  return (
    <table className={kind} aria-label={label}>
      <thead>
        <tr>
          {columns.map((title) => (
            <th key={title} scope="col">
              {title}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export function Pager({ page, to }: { page: Page<unknown>; to: (offset: number) => string }) {
  const { total, offset, size } = page;
  if (total <= size) {
    return null;
  }
  const last = Math.floor((total - 1) / size) * size;
  // At an end the button stays usable, so that it does not lose the focus.
  const turn = (title: string, target: number) => (
    <Button onPress={() => go(to(Math.max(0, Math.min(target, last))))}>{title}</Button>
  );
  const [from, upTo, all] = [offset + 1, Math.min(offset + size, total), total].map((it) =>
    it.toLocaleString("en"),
  );
  return (
    <div className="actions pager">
      <span className="dim">
        {from}–{upTo} of {all}
      </span>
      {turn("First", 0)}
      {turn("Previous", offset - size)}
      {turn("Next", offset + size)}
      {turn("Last", last)}
    </div>
  );
}

/** One page of rows that are all here already. */
export function pageOf<T>(all: T[], asked: string | undefined, size = 100): Page<T> {
  const offset = Math.max(0, Math.min(Number(asked) || 0, Math.floor((all.length - 1) / size) * size));
  return { total: all.length, offset, size, rows: all.slice(offset, offset + size) };
}
