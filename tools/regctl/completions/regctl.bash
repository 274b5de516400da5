# SPDX-License-Identifier: GPL-2.0 OR MIT
# shellcheck shell=bash
_regctl() {
	local reply
	mapfile -t reply < <(regctl complete bash "${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
	COMPREPLY=("${reply[@]:1}")
	# As file names, the candidates are quoted, and listed by their last component.
	compopt -o filenames
	if [[ ${reply[0]-} == files ]]; then compopt -o default; fi
}
complete -F _regctl regctl
