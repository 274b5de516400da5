// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Fragment } from "react";
import { lastName, lineage, visible } from "../words";

/** A key's path, which breaks between its names where a line is too short. */
export function PathText({ path }: { path: string }) {
  return lineage(path).map((key, at) => (
    <Fragment key={key}>
      {at > 0 && "\\"}
      <wbr />
      {visible(lastName(key))}
    </Fragment>
  ));
}
