#include "gaps.h"
#include "lines.h"
#include "rounding.h"
#include "tiles.h"
