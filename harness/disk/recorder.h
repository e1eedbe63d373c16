#pragma once

#include "harness/record/recorder.h"
