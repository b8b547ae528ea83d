/* SPDX-License-Identifier: GPL-2.0-only */
/* Forced in front of every unmodified driver source (-include). Debian's amd64 kernel has no device tree, so the
 * few of_* calls become fwnode calls, and registers, syscons and DMA channels come from board.ko. */
#pragma once

/* Every header that mentions of_node or tests CONFIG_OF must be read before the macros below. */
#include <linux/clk.h>
#include <linux/clk-provider.h>
#include <linux/dmaengine.h>
#include <linux/gpio/consumer.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/mfd/syscon.h>
#include <linux/of.h>
#include <linux/of_device.h>
#include <linux/of_graph.h>
#include <linux/of_platform.h>
#include <linux/phy/phy.h>
#include <linux/platform_device.h>
#include <linux/regmap.h>
#include <linux/regulator/consumer.h>
#include <linux/reset.h>
#include <media/v4l2-common.h>
#include <media/v4l2-device.h>
#include <media/v4l2-fwnode.h>
#include <media/v4l2-mc.h>

#include "exports.h"

#define CONFIG_OF 1
#undef of_match_ptr
#define of_match_ptr(table) (table)
#undef of_fwnode_handle
#define of_fwnode_handle(node) (node)
#define device_node fwnode_handle
#define of_node fwnode
#define of_node_put(node) fwnode_handle_put(node)
#define of_property_read_u32 fwnode_property_read_u32
#define of_property_read_bool fwnode_property_present
#define of_get_child_by_name fwnode_get_named_child_node
#define of_graph_get_endpoint_by_regs(node, port, id) \
	fwnode_graph_get_endpoint_by_id(node, port, 0, FWNODE_GRAPH_ENDPOINT_NEXT)
#define of_device_get_match_data board_match_data
#define device_get_match_data board_match_data
#define devm_of_platform_populate(dev) 0

#define devm_platform_ioremap_resource(pdev, index) board_registers(pdev)
#define devm_platform_ioremap_resource_byname(pdev, name) board_registers(pdev)
#define devm_platform_get_and_ioremap_resource(pdev, index, resource) board_registers(pdev)
#undef writel
#define writel board_writel
#define syscon_regmap_lookup_by_phandle(node, name) board_syscon()
#define syscon_regmap_lookup_by_phandle_args(node, name, count, args) (*(args) = 0, board_syscon())
#define devm_reset_control_get_shared(dev, name) NULL
#define devm_reset_control_get_exclusive(dev, name) NULL
#define dma_request_chan(dev, name) board_dma_channel(dev)
#define dma_release_channel(channel) ((void)(channel))
#define i2c_register_driver board_i2c_register_driver
