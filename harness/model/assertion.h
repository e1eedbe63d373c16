#pragma once

/* From now on, a Check assertion in this process or its forks belongs to the model. */
void assertions_take_over(void);
