#include "base/clients/jwks.h"
