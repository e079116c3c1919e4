// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_hrf_EXPORTS
#define HRF_API __GR_ATTR_EXPORT
#else
#define HRF_API __GR_ATTR_IMPORT
#endif
