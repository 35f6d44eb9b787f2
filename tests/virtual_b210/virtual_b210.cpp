// A UHD plug-in that stands in for a USRP B210. See README.md.
// This is the only translation unit, so that the headers of UHD are compiled once.
#include "device.hpp"

#include <uhd/utils/static.hpp>

namespace vb210 {
namespace {

// Answers only to its own type. Different arguments give different radios.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != TYPE) return {};
    uhd::device_addr_t found = hint;
    found["product"]         = "B210";
    found["serial"]          = Args(hint).text("serial", "VB210");
    return {found};
}

} // namespace
} // namespace vb210

UHD_STATIC_BLOCK(register_virtual_b210)
{
    uhd::device::register_device(&vb210::find,
        [](const uhd::device_addr_t& args) { return std::make_shared<vb210::Device>(args); }, uhd::device::USRP);
}
