/* What has become of a state so far; see troughs.h. */
#pragma once

enum { UNSEEN, SEEN, SUNK, REGROWN, FAINT, LINGERING, RISEN, TIGHT_TOLERANCE, STRICT_TOLERANCE };
