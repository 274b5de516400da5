# SPDX-License-Identifier: GPL-2.0 OR MIT
function __regctl_complete
    set -l reply (regctl complete fish (commandline -cp | string collect) 2>/dev/null)
    if test "$reply[1]" = files
        __fish_complete_path (commandline -ct)
    else
        string join -- \n $reply[2..]
    end
end
complete -c regctl -f -a '(__regctl_complete)'
