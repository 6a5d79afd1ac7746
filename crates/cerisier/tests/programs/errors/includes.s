; What a missing file would have defined is not reported too.
%include "missing.s"
%include "parts"
%include <sdt>
    defined_there there
