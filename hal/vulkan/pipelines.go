//go:build !nogpu

package vulkan

import (
	"fmt"

	"github.com/radixfhe/radixfhe/hal/internal/dl"
	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/spirv"
)

const argBytes = 4 * shaders.ArgWords

// pipelines holds the programs that have been built. All have the same layout.
type pipelines struct {
	logical
	rolled    bool // loops lose their hints to unroll
	setLayout vkDescriptorSetLayout
	layout    vkPipelineLayout
	built     map[*shaders.Program]vkPipeline
}

func (p *pipelines) open() *failure {
	p.built = map[*shaders.Program]vkPipeline{}
	var bindings [shaders.MaxBindings]vkDescriptorSetLayoutBinding
	for i := range bindings {
		bindings[i] = vkDescriptorSetLayoutBinding{
			binding: uint32(i), descriptorType: vkDescriptorTypeStorageBuffer, descriptorCount: 1, stageFlags: vkShaderStageComputeBit,
		}
	}
	if f := create(p.vk.CreateDescriptorSetLayout, p.device, &vkDescriptorSetLayoutCreateInfo{
		sType: vkStructureTypeDescriptorSetLayoutCreateInfo, bindingCount: shaders.MaxBindings, pBindings: &bindings[0],
	}, &p.setLayout).in("vkCreateDescriptorSetLayout"); f != nil {
		return f
	}
	return create(p.vk.CreatePipelineLayout, p.device, &vkPipelineLayoutCreateInfo{
		sType: vkStructureTypePipelineLayoutCreateInfo, setLayoutCount: 1, pSetLayouts: new(p.setLayout),
		pushConstantRangeCount: 1, pPushConstantRanges: &vkPushConstantRange{stageFlags: vkShaderStageComputeBit, size: argBytes},
	}, &p.layout).in("vkCreatePipelineLayout")
}

// build compiles a program, unless that was done before.
func (p *pipelines) build(program *shaders.Program) error {
	if p.built[program] != 0 {
		return nil
	}
	module := spirv.Code
	if p.rolled {
		module = spirv.RolledCode
	}
	code, err := module(program)
	if err != nil {
		return err
	}
	var pipeline vkPipeline
	var f *failure
	dl.KeepSignals(func() { pipeline, f = p.compile(code) })
	if f != nil {
		f.call = fmt.Sprintf("%s for the program %s", f.call, program.Name)
		return f.recoverable()
	}
	p.built[program] = pipeline
	return nil
}

func (p *pipelines) compile(code []uint32) (pipeline vkPipeline, f *failure) {
	var module vkShaderModule
	if f := create(p.vk.CreateShaderModule, p.device, &vkShaderModuleCreateInfo{
		sType: vkStructureTypeShaderModuleCreateInfo, codeSize: 4 * uintptr(len(code)), pCode: &code[0],
	}, &module).in("vkCreateShaderModule"); f != nil {
		return 0, f
	}
	defer p.vk.DestroyShaderModule(p.device, module, nil)

	f = p.vk.CreateComputePipelines(p.device, 0, 1, &vkComputePipelineCreateInfo{
		sType: vkStructureTypeComputePipelineCreateInfo, layout: p.layout,
		stage: vkPipelineShaderStageCreateInfo{
			sType: vkStructureTypePipelineShaderStageCreateInfo, stage: vkShaderStageComputeBit, module: module, pName: dl.CString("main"),
		},
	}, nil, &pipeline).in("vkCreateComputePipelines")
	return pipeline, f
}

func (p *pipelines) close() {
	for _, pipeline := range p.built {
		p.vk.DestroyPipeline(p.device, pipeline, nil)
	}
	p.vk.DestroyPipelineLayout(p.device, p.layout, nil)
	p.vk.DestroyDescriptorSetLayout(p.device, p.setLayout, nil)
}
