// SPDX-License-Identifier: GPL-2.0 OR MIT
// Says what the last action did. It stays until it is closed, or another takes its place.

import { Button } from "react-aria-components";
import { Store, useStore } from "../store";
import { Warnings } from "./States";

interface Notice {
  text: string;
  warnings?: string[];
}

const current = new Store<Notice | undefined>(undefined);

export function notify(notice: Notice) {
  current.set(notice);
}

export function Notices() {
  const notice = useStore(current);
  return (
    <footer className="notices">
      <div role="status">
        {notice && (
          <div className="notice">
            <div>
              <p>{notice.text}</p>
              <Warnings lines={notice.warnings} />
            </div>
            <Button onPress={() => current.set(undefined)}>Close</Button>
          </div>
        )}
      </div>
    </footer>
  );
}
