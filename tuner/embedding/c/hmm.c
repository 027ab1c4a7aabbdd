$head
#include "hmm.h"

#include <math.h>
#include <string.h>

$values

const hmm_constants hmm_embedded = {
$initialisers
};

/* The lowest and the highest value of each constant. */
static const float VALID[][2] = {
$ranges
};

$stages
