// SPDX-License-Identifier: GPL-2.0 OR MIT
// Says what the last action did. It stays until it is closed, or another takes its place.

import { Button } from "react-aria-components";
import { Store, useStore } from "../store";
import { Warnings } from "./States";

interface Notice {
  text: string;
  warnings?: string[];
  /** The number of the change in history. */
  recorded?: number | null;
}

const current = new Store<Notice | undefined>(undefined);

export function notify(notice: Notice) {
  current.set(notice);
}

export function Notices({ onUndo }: { onUndo: (number: number) => void }) {
  const notice = useStore(current);
  const recorded = notice?.recorded;
  return (
    <footer className="notices">
      <div role="status">
        {notice && (
          <div className="notice">
            <div>
              <p>{notice.text}</p>
              <Warnings lines={notice.warnings} />
            </div>
            {recorded && <Button onPress={() => onUndo(recorded)}>Undo</Button>}
            <Button onPress={() => current.set(undefined)}>Close</Button>
          </div>
        )}
      </div>
    </footer>
  );
}
