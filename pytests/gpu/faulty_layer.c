// A Vulkan layer that makes a sound driver misbehave on request, for test_gpu_faults.py.
//
// It sits between the library and the driver, so the library under test is the one that is released
// and has no switch for faults. It serves one instance, and is used by one thread at a time.

#include <string.h>
#include <vulkan/vk_layer.h>

// The tests read and write this through ctypes.
struct {
    // How many submits there have been. The faults below name a submit by its count.
    int64_t submits;
    // This submit is reported as done, but loses its `dropped_part`th command buffer, or all if -1.
    int64_t dropped, dropped_part;
    // From this submit on, `hangs` of them wait until `end_hangs` is called.
    int64_t first_hung, hangs;
    // An allocation fails if it would take `allocated` past `heap`, unless that is 0.
    int64_t heap, allocated;
    // The size of all the buffers ever made that no shader can store to.
    int64_t staged;
} faults;

enum { MOST_PARTS = 64, MOST_HANGS = 16, MOST_ALLOCATIONS = 4096 };

static PFN_vkGetInstanceProcAddr next_of_instance;
static PFN_vkGetDeviceProcAddr next_of_device;
static PFN_vkGetPhysicalDeviceProperties next_properties;
// The newest, which is the only one that is given work.
static VkDevice device;

static struct { VkDevice device; VkSemaphore semaphore; } hangs[MOST_HANGS];
static int hang_count;
static struct { VkDeviceMemory memory; int64_t bytes; } allocations[MOST_ALLOCATIONS];

#define NEXT(device, name) ((PFN_##name)next_of_device(device, #name))

// Holds up all that is later submitted to the queue, behind a semaphore that nothing signals.
static void hang(VkQueue queue) {
    VkSemaphore *semaphore = &hangs[hang_count].semaphore;
    hangs[hang_count++].device = device;
    VkSemaphoreTypeCreateInfo type = {
        VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
    VkSemaphoreCreateInfo creation = {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
    NEXT(device, vkCreateSemaphore)(device, &creation, NULL, semaphore);

    uint64_t awaited = 1;
    VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkTimelineSemaphoreSubmitInfo values = {
        VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, NULL, 1, &awaited};
    VkSubmitInfo wait = {VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 1, semaphore, &stages};
    NEXT(device, vkQueueSubmit)(queue, 1, &wait, VK_NULL_HANDLE);
}

void end_hangs(void) {
    while (hang_count > 0) {
        VkDevice hung = hangs[--hang_count].device;
        VkSemaphoreSignalInfo signal = {
            VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, NULL, hangs[hang_count].semaphore, 1};
        NEXT(hung, vkSignalSemaphore)(hung, &signal);
        NEXT(hung, vkDeviceWaitIdle)(hung);
    }
}

static VkResult QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *all, VkFence fence) {
    if (count != 1 || all->commandBufferCount > MOST_PARTS) return VK_ERROR_UNKNOWN;
    if (++faults.submits >= faults.first_hung && faults.hangs > 0) {
        faults.hangs--;
        hang(queue);
    }
    VkCommandBuffer parts[MOST_PARTS];
    VkSubmitInfo kept = *all;
    kept.pCommandBuffers = parts;
    kept.commandBufferCount = 0;
    for (int64_t part = 0; part < all->commandBufferCount; part++) {
        int is_chosen = faults.dropped_part == -1 || faults.dropped_part == part;
        if (faults.submits != faults.dropped || !is_chosen)
            parts[kept.commandBufferCount++] = all->pCommandBuffers[part];
    }
    return NEXT(device, vkQueueSubmit)(queue, 1, &kept, fence);
}

static int find_allocation(VkDeviceMemory memory) {
    int slot = 0;
    while (slot < MOST_ALLOCATIONS - 1 && allocations[slot].memory != memory) slot++;
    return slot;
}

static VkResult AllocateMemory(VkDevice owner, const VkMemoryAllocateInfo *request,
                               const VkAllocationCallbacks *callbacks, VkDeviceMemory *memory) {
    int64_t bytes = request->allocationSize;
    if (faults.heap && faults.allocated + bytes > faults.heap) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    VkResult result = NEXT(owner, vkAllocateMemory)(owner, request, callbacks, memory);
    if (result == VK_SUCCESS) {
        int slot = find_allocation(VK_NULL_HANDLE);
        allocations[slot].memory = *memory;
        faults.allocated += allocations[slot].bytes = bytes;
    }
    return result;
}

static void FreeMemory(VkDevice owner, VkDeviceMemory memory, const VkAllocationCallbacks *callbacks) {
    int slot = find_allocation(memory);
    faults.allocated -= allocations[slot].bytes;
    memset(&allocations[slot], 0, sizeof allocations[slot]);
    NEXT(owner, vkFreeMemory)(owner, memory, callbacks);
}

static VkResult CreateBuffer(VkDevice owner, const VkBufferCreateInfo *request,
                             const VkAllocationCallbacks *callbacks, VkBuffer *buffer) {
    if (!(request->usage & VK_BUFFER_USAGE_STORAGE_BUFFER_BIT)) faults.staged += request->size;
    return NEXT(owner, vkCreateBuffer)(owner, request, callbacks, buffer);
}

// Every adapter passes for a real card, so that 'auto' takes it.
static void GetPhysicalDeviceProperties(VkPhysicalDevice adapter, VkPhysicalDeviceProperties *found) {
    next_properties(adapter, found);
    found->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
}

// The loader says what lies below this layer in a link, which each layer takes off the chain.

static VkResult CreateInstance(const VkInstanceCreateInfo *request,
                               const VkAllocationCallbacks *callbacks, VkInstance *instance) {
    VkLayerInstanceCreateInfo *link = (void *)request->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO ||
           link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    next_of_instance = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    PFN_vkCreateInstance create = (void *)next_of_instance(NULL, "vkCreateInstance");
    VkResult result = create(request, callbacks, instance);
    if (result == VK_SUCCESS)
        next_properties = (void *)next_of_instance(*instance, "vkGetPhysicalDeviceProperties");
    return result;
}

static VkResult CreateDevice(VkPhysicalDevice adapter, const VkDeviceCreateInfo *request,
                             const VkAllocationCallbacks *callbacks, VkDevice *created) {
    VkLayerDeviceCreateInfo *link = (void *)request->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO ||
           link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    VkLayerDeviceLink *below = link->u.pLayerInfo;
    next_of_device = below->pfnNextGetDeviceProcAddr;
    link->u.pLayerInfo = below->pNext;
    PFN_vkCreateDevice create = (void *)below->pfnNextGetInstanceProcAddr(NULL, "vkCreateDevice");
    VkResult result = create(adapter, request, callbacks, created);
    if (result == VK_SUCCESS) device = *created;
    return result;
}

#define OVERRIDE(function) \
    if (strcmp(name, "vk" #function) == 0) return (PFN_vkVoidFunction)function

static PFN_vkVoidFunction GetDeviceProcAddr(VkDevice owner, const char *name) {
    OVERRIDE(GetDeviceProcAddr);
    OVERRIDE(QueueSubmit);
    OVERRIDE(AllocateMemory);
    OVERRIDE(FreeMemory);
    OVERRIDE(CreateBuffer);
    return next_of_device(owner, name);
}

static PFN_vkVoidFunction GetInstanceProcAddr(VkInstance instance, const char *name) {
    OVERRIDE(GetInstanceProcAddr);
    OVERRIDE(GetDeviceProcAddr);
    OVERRIDE(CreateInstance);
    OVERRIDE(CreateDevice);
    OVERRIDE(GetPhysicalDeviceProperties);
    return next_of_instance ? next_of_instance(instance, name) : NULL;
}

VkResult vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface *offer) {
    offer->loaderLayerInterfaceVersion = 2;
    offer->pfnGetInstanceProcAddr = GetInstanceProcAddr;
    offer->pfnGetDeviceProcAddr = GetDeviceProcAddr;
    offer->pfnGetPhysicalDeviceProcAddr = NULL;
    return VK_SUCCESS;
}
