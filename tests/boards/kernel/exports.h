/* SPDX-License-Identifier: GPL-2.0-only */
/* What board.ko offers to the drivers, through shim.h. */
#pragma once
#include <linux/types.h>

struct device;
struct i2c_driver;
struct module;
struct platform_device;

const void *board_match_data(const struct device *dev);
void __iomem *board_registers(struct platform_device *pdev);
void board_writel(u32 value, volatile void __iomem *address);
struct regmap *board_syscon(void);
struct dma_chan *board_dma_channel(struct device *dev);
int board_i2c_register_driver(struct module *owner, struct i2c_driver *driver);
